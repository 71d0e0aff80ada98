import { spawnSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { LINK_RATE } from './rtcast.mjs';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

/** As Corosync: a daemon and a C client on each host. Undefined without a C compiler. */
export function rtcastSocket({ scratch }) {
  const client = join(scratch, 'socket-member');
  if (!existsSync(client)) {
    const sources = ['socket', 'workload'].map((name) => pathOf(`../members/${name}.c`));
    spawnSync(process.env.CC || 'cc', ['-O2', '-D_GNU_SOURCE', '-o', client, ...sources]);
  }
  if (!existsSync(client)) return undefined;
  const profile = join(scratch, 'socket-profile.toml');
  writeFileSync(profile, `extends = "generic"\nlinkRate = "${LINK_RATE}"\n`);
  const socketOf = (host) => join(scratch, `node-${host.number}.sock`);
  return {
    label: 'rtcast (ethernet, through its socket)',
    socketOf,
    start(host) {
      const socket = socketOf(host);
      rmSync(socket, { force: true });
      const flags = {
        id: host.number,
        interface: 'eth0',
        transport: 'ethernet',
        profile,
        socket,
        'record-dir': join(scratch, 'flight-records'),
      };
      const words = Object.entries(flags).flatMap(([name, value]) => [`--${name}`, `${value}`]);
      const command = [process.execPath, pathOf('../../dist/src/cli/main.js'), 'run', ...words];
      return {
        daemon: host.namespace.spawn(command),
        application: host.namespace.spawn([client, `${host.number}`, socket]),
      };
    },
  };
}
