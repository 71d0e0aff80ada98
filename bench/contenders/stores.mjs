import { spawnSync } from 'node:child_process';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { LINK_RATE } from './rtcast.mjs';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const ETCD = process.env.ETCD || 'etcd';

const client = (host, settings) =>
  host.namespace.spawn([
    process.execPath,
    pathOf('../members/store.mjs'),
    JSON.stringify({ id: host.number, ...settings }),
  ]);

/**
 * @param kind `library` writes from the node's own process, `socket` from another, as with etcd.
 * @param keys How many keys are written at random. Without it, every write has a new one.
 */
export function rtcastStore({ scratch }, kind, keys) {
  const profile = join(scratch, 'store-profile.toml');
  writeFileSync(profile, `extends = "generic"\nlinkRate = "${LINK_RATE}"\n`);
  return {
    label: `rtcast (store, ${kind})`,
    start(host, hosts) {
      const directory = mkdtempSync(join(scratch, 'store-'));
      const options = {
        id: host.number,
        interface: 'eth0',
        transport: 'ethernet',
        voters: hosts.map(({ number }) => number),
        store: join(directory, 'data'),
        profile,
      };
      if (kind === 'library') return { application: client(host, { kind, keys, options }) };
      const socket = join(directory, 'socket');
      const flags = Object.entries({ ...options, socket }).flatMap(([name, value]) => [
        `--${name}`,
        `${value}`,
      ]);
      return {
        daemon: host.namespace.spawn([
          process.execPath,
          pathOf('../../dist/src/cli/main.js'),
          'run',
          ...flags,
        ]),
        application: client(host, { kind, keys, socket }),
      };
    },
  };
}

/** At its defaults, which sync every write. Undefined, with a note, where etcd is missing. */
export function etcd(bench, keys) {
  const banner = spawnSync(ETCD, ['--version'], { encoding: 'utf8' }).stdout ?? '';
  const version = /etcd Version: (\S+)/.exec(banner)?.[1];
  if (version === undefined) {
    bench.note(
      `etcd is left out: "${ETCD}" does not run. Put it on PATH, or name the program in ETCD.`,
    );
    return undefined;
  }
  const url = (host, port) => `http://${host.address()}:${port}`;
  return {
    label: `etcd ${version}`,
    start(host, hosts) {
      const flags = {
        name: `n${host.number}`,
        'data-dir': mkdtempSync(join(bench.scratch, 'etcd-')),
        'listen-client-urls': url(host, 2379),
        'advertise-client-urls': url(host, 2379),
        'listen-peer-urls': url(host, 2380),
        'initial-advertise-peer-urls': url(host, 2380),
        'initial-cluster': hosts.map((other) => `n${other.number}=${url(other, 2380)}`).join(),
        logger: 'zap',
        'log-level': 'error',
      };
      const endpoints = hosts.map((other) => url(other, 2379));
      return {
        daemon: host.namespace.spawn([
          ETCD,
          ...Object.entries(flags).map(([name, value]) => `--${name}=${value}`),
        ]),
        application: client(host, { kind: 'etcd', keys, endpoints }),
      };
    },
  };
}
