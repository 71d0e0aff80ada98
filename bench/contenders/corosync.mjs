import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

const PRIVATE_DIRECTORIES = ['/run', '/var/lib/corosync', '/dev/shm'];
const LEAST_TIMEOUT_MS = 30;
const KEY_BYTES = 256;

/** The settings without which Corosync refuses a short token timeout, or adds seconds to it. */
export function shortTimeouts(token) {
  return {
    token,
    token_coefficient: 0,
    consensus: Math.ceil(1.2 * token),
    token_retransmit: LEAST_TIMEOUT_MS,
    hold: LEAST_TIMEOUT_MS,
    join: LEAST_TIMEOUT_MS,
  };
}

export const UNDER_300_MS = shortTimeouts(130);

/** As many messages in one rotation as corosync.conf(5) advises at most, shared among three. */
export const WIDE_WINDOW = { window_size: 170, max_messages: 56 };

/**
 * A daemon and a C client on each host. Undefined where Corosync is missing.
 * @param variant.transport `udp` is the faster. Only `knet`, the default, can authenticate.
 * @param variant.blackbox Keeps its log in memory, as by default. That costs time and space.
 * @param variant.totem Further keys of the `totem` section.
 */
export function corosync({ programs, scratch }, variant = {}) {
  if (programs.corosync === undefined) return undefined;
  const { transport = 'udp', keyed, blackbox, totem = {} } = variant;
  const settings = Object.entries(totem).map((entry) => entry.join(' '));
  const words = [transport, keyed && 'keyed', blackbox && 'black box', ...settings];
  const keyfile = join(scratch, 'corosync.key');
  if (keyed) writeFileSync(keyfile, randomBytes(KEY_BYTES), { mode: 0o600 });
  // Like rtcast's key: HMAC-SHA-256, and no encryption.
  const crypto = keyed ? { crypto_hash: 'sha256', crypto_cipher: 'none', keyfile } : {};
  return {
    label: `Corosync (${words.filter(Boolean).join(', ')})`,
    // Daemons that start in the same instant can fail an assertion as they form their first ring.
    startGapMs: 150,
    async prepare({ namespace }) {
      const mounts = PRIVATE_DIRECTORIES.map((path) => `mount -n -t tmpfs tmpfs ${path}`);
      await namespace.run(['sh', '-ec', mounts.join('\n')]);
    },
    start(host, hosts) {
      const file = join(scratch, `corosync-${host.number}.conf`);
      writeFileSync(file, configuration(hosts, { transport, ...crypto, ...totem }, blackbox));
      return {
        daemon: host.namespace.spawn(['corosync', '-f', '-c', file]),
        application: host.namespace.spawn([programs.corosync.client, `${host.number}`]),
      };
    },
  };
}

function configuration(hosts, totem, blackbox) {
  const nodes = hosts.map((host) =>
    section('node', { nodeid: host.number, name: `n${host.number}`, ring0_addr: host.address() }),
  );
  return [
    section('totem', { version: 2, cluster_name: 'bench', ip_version: 'ipv4', ...totem }),
    `nodelist {\n${nodes.join('')}}\n`,
    section('logging', {
      to_stderr: 'yes',
      to_syslog: 'no',
      to_logfile: 'no',
      blackbox: blackbox ? 'on' : 'off',
    }),
    // Left to itself, the daemon may rearrange the machine's control groups to get its priority.
    section('system', { move_to_root_cgroup: 'no', allow_knet_handle_fallback: 'yes' }),
    section('resources', { watchdog_device: 'off' }),
  ].join('');
}

function section(name, keys) {
  const lines = Object.entries(keys).map(([key, value]) => `  ${key}: ${value}\n`);
  return `${name} {\n${lines.join('')}}\n`;
}
