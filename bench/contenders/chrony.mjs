import { execFile, spawnSync } from 'node:child_process';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';

const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };

export const hasChrony = () => spawnSync('chronyd', ['--version'], { env }).status === 0;

/**
 * Starts chronyd on each host, with the first as the server. Returns a function that gives each
 * client's idea of how far the server's clock is from its own, in microseconds.
 *
 * With -x it only tracks the clock, and it lacks the capability to set it. The clients ask as often
 * as rtcast's do or more, in the interleaved mode that chrony's manual advises for accuracy.
 */
export function startChrony(scratch, [server, ...clients]) {
  const directory = mkdtempSync(join(scratch, 'chrony-'));
  const socketOf = ({ number }) => join(directory, `${number}.sock`);
  function start(host, ...lines) {
    const file = join(directory, `${host.number}.conf`);
    const own = ['cmdport 0', `bindcmdaddress ${socketOf(host)}`, `pidfile ${file}.pid`];
    writeFileSync(file, [...own, ...lines, ''].join('\n'));
    const powerless = ['setpriv', '--bounding-set', '-sys_time', '--inh-caps', '-sys_time'];
    host.namespace.spawn([
      ...powerless,
      'chronyd',
      '-x',
      '-d',
      '-P',
      '50',
      '-u',
      'root',
      '-f',
      file,
    ]);
  }
  start(server, 'local stratum 1', 'allow all');
  for (const host of clients)
    start(host, 'port 0', `server ${server.address()} minpoll -3 maxpoll -3 xleave`);

  async function offsetOf(host) {
    const command = ['-c', '-n', '-h', socketOf(host), 'tracking'];
    const { stdout } = await promisify(execFile)('chronyc', command, { env });
    const [, , stratum, , seconds] = stdout.split(',');
    if (stratum !== '2') throw new Error(`client ${host.number} is not synchronised`);
    return 1e6 * Number(seconds);
  }
  return () => Promise.all(clients.map(offsetOf));
}
