import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { CLI } from '../support/cluster.js';

export const deployed = (name) =>
  fileURLToPath(new URL(`../../../deploy/${name}`, import.meta.url));

/** Runs a command of rtcast on a host, to its end. */
export async function rtcastOn(host, ...args) {
  const child = host.namespace.spawn([process.execPath, CLI, ...args]);
  const [stdout, stderr, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { stdout, stderr, code };
}

/** Starts a program on a host. `output` grows with all that it prints. */
export function startOn(host, command, env) {
  const program = { child: host.namespace.spawn(command, env), output: '' };
  for (const stream of [program.child.stdout, program.child.stderr]) {
    stream.setEncoding('utf8').on('data', (more) => (program.output += more));
  }
  return program;
}
