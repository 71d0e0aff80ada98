// The resident set (VmRSS) of the median node among three idle ones, after a warm-up. For rtcast
// that is the whole process, Node.js and the application included; for Corosync, the daemon alone.
import { corosync, UNDER_300_MS as totem } from '../contenders/corosync.mjs';
import { rtcast, UNDER_300_MS as timing } from '../contenders/rtcast.mjs';
import { idleUsage } from '../methods/usage.mjs';
import { pick, ratioTo, row } from '../support/rows.mjs';

const CASES = [
  {
    name: 'its defaults',
    variant: { transport: 'knet', blackbox: true },
    target: ratioTo('corosync', '<', 1),
  },
  { name: 'its smallest', variant: { totem }, target: ratioTo('corosync') },
];

export const title = 'Resident memory of a node';

export async function measure(bench) {
  const rows = [];
  for (const { name, variant, target } of CASES) {
    const contenders = {
      rtcast: rtcast(bench, { timing }),
      corosync: corosync(bench, variant),
    };
    const results = await bench.compare(contenders, 3, idleUsage);
    rows.push(row(`Corosync at ${name}`, 'MiB', pick(results, 'megabytes'), target));
  }
  bench.note('Corosync has knet and a black box by default, and is smallest on udp without one.');
  return rows;
}
