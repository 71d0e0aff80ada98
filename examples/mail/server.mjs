// One of three mail servers on this machine, with one user at its terminal:
//   node examples/mail/server.mjs 1 ann /var/tmp/mail-1
//   node examples/mail/server.mjs 2 bob /var/tmp/mail-2
import { createInterface } from 'node:readline';
import { join } from 'rtcast';
import { openReplica } from 'rtcast/store';
import { MAIL, Mailbox } from './mail.mjs';

const [id, user, directory, cluster = 'mail'] = process.argv.slice(2);
if (directory === undefined) {
  console.error('usage: server.mjs ID USER DIRECTORY [CLUSTER], with an ID of 1, 2 or 3');
  process.exit(2);
}
const node = await join({ id: Number(id), cluster, voters: [1, 2, 3] });
const mailbox = new Mailbox(await openReplica(node, MAIL, { directory }), user);
const HELP = 'send USER TEXT | list | read ID | delete ID';

const COMMANDS = new Map([
  ['send', (to, ...words) => mailbox.send(to, words.join(' '))],
  ['list', async () => (await mailbox.list()).map(({ text, ...head }) => head)],
  ['read', async (mail) => (await mailbox.read(mail)) ?? 'no such mail'],
  ['delete', (mail) => mailbox.delete(mail).then(() => 'deleted')],
]);

console.log(HELP);
for await (const line of createInterface({ input: process.stdin })) {
  const [verb, ...words] = line.trim().split(/\s+/);
  const isWhole = COMMANDS.has(verb) && (verb === 'list' || words.length > 0);
  const answer = isWhole
    ? await COMMANDS.get(verb)(...words).catch(({ message }) => message)
    : HELP;
  console.log(JSON.stringify(answer));
}
await node.leave();
