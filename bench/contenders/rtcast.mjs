import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const MEMBER = pathOf('../members/rtcast.mjs');
const COMMAND_LINE = pathOf('../../dist/src/cli/main.js');

/** What a veth reports as its speed. */
export const LINK_RATE = '10Gbit/s';

/** `df` is 290 ms. */
export const UNDER_300_MS = { du: '40ms', dc: '10ms', dh: '50ms' };

/**
 * @param timing Overrides the `generic` profile.
 * @param launch For a host, what to put before `node` (`wrapper`) and after it (`flags`), and
 *   further settings of the member.
 */
export function rtcast(bench, { transport = 'ethernet', keyed, timing = {}, launch } = {}) {
  const settings = Object.entries(timing).map((entry) => entry.join(' '));
  const variant = [transport, keyed && 'keyed', launch?.name, ...settings].filter(Boolean);
  return {
    label: `rtcast (${variant.join(', ')})`,
    start(host) {
      const options = {
        id: host.number,
        interface: 'eth0',
        transport,
        profile: { extends: 'generic', linkRate: LINK_RATE, ...timing },
        keyFile: keyed ? keyFileIn(bench.scratch) : undefined,
        recordDir: join(bench.scratch, 'flight-records'),
      };
      const { wrapper = [], flags = [], ...member } = launch?.(host) ?? {};
      const program = [process.execPath, ...flags, MEMBER, JSON.stringify({ options, ...member })];
      return { application: host.namespace.spawn([...wrapper, ...program]) };
    },
  };
}

function keyFileIn(directory) {
  const path = join(directory, 'rtcast.key');
  if (!existsSync(path)) execFileSync(process.execPath, [COMMAND_LINE, 'keygen', path]);
  return path;
}
