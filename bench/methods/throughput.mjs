import { setTimeout as sleep } from 'node:timers/promises';

export const SIZES = [
  { name: '64 bytes', bytes: 64 },
  { name: '1 KiB', bytes: 1024 },
];

/** Own messages that each sender keeps under way. */
export const WINDOW = 1024;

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
export async function throughputBySize(cluster, durations) {
  await cluster.form();
  const rates = {};
  for (const { bytes } of SIZES) rates[bytes] = await flood(cluster, durations.throughput, bytes);
  return rates;
}
