import { setTimeout as sleep } from 'node:timers/promises';
import { corosync, WIDE_WINDOW } from '../contenders/corosync.mjs';
import { LINK_RATE } from '../contenders/rtcast.mjs';

export const SIZES = [
  { name: '64 bytes', bytes: 64 },
  { name: '1 KiB', bytes: 1024 },
];

/** Own messages that each sender keeps under way. */
const WINDOW = 1024;

/** Messages a second at the node that delivers fewest, while all send as fast as they may. */
export function flood(cluster, { warmUpMs, measureMs }, bytes) {
  return cluster.inOneView(async () => {
    cluster.command(`flood ${bytes} ${WINDOW}`);
    await sleep(warmUpMs);
    const before = await cluster.report();
    await sleep(measureMs);
    const after = await cluster.report();
    cluster.command('stop');
    await cluster.drain();
    const rates = after.map(
      ({ delivered, at }, node) => (delivered - before[node].delivered) / (at - before[node].at),
    );
    return 1e6 * Math.min(...rates);
  });
}

/** Resolves with the rate for each size, by its bytes. */
async function throughputBySize(cluster, durations) {
  await cluster.form();
  const rates = {};
  for (const { bytes } of SIZES) rates[bytes] = await flood(cluster, durations.throughput, bytes);
  return rates;
}

/** Corosync gets the better of its default window and a wide one, for each size. */
export async function compareThroughput(bench, ours, corosyncSettings) {
  const results = { rtcast: await bench.measure(ours, 3, throughputBySize) };
  for (const totem of [{}, WIDE_WINDOW]) {
    const contender = corosync(bench, { ...corosyncSettings, totem });
    const rates = await bench.measure(contender, 3, throughputBySize);
    if (rates === undefined) continue;
    const best = (results.corosync ??= {});
    for (const { bytes } of SIZES) best[bytes] = Math.max(best[bytes] ?? 0, rates[bytes]);
  }
  bench.note(`rtcast paces itself at linkRate, here ${LINK_RATE}: the speed that a veth reports.`);
  bench.note(`Each sender has ${WINDOW} messages under way. A run that loses one has no figure.`);
  return results;
}
