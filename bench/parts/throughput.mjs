// Three nodes each keep the same number of their own messages under way, and send the next when
// one is delivered. The figure is what the slowest application receives in a second, from all three,
// after a warm-up. Afterwards every node must have every message, once, and in the same order.
// Corosync runs with its default window and with a wide one, and the better figure counts.
import { corosync, WIDE_WINDOW } from '../contenders/corosync.mjs';
import { LINK_RATE, rtcast } from '../contenders/rtcast.mjs';
import { SIZES, throughputBySize, WINDOW } from '../methods/throughput.mjs';
import { pick, ratioTo, row } from '../support/rows.mjs';

const LEAST_RATIOS = { 64: 3, 1024: 1.5 };

export const title = 'Ordered messages, 3 nodes all sending';

export async function measure(bench) {
  const results = await compareThroughput(bench, {}, {});
  return SIZES.map(({ name, bytes }) =>
    row(name, 'msg/s', pick(results, bytes), ratioTo('corosync', '>=', LEAST_RATIOS[bytes])),
  );
}

export async function compareThroughput(bench, rtcastSettings, corosyncSettings) {
  const results = {
    rtcast: await bench.measure(rtcast(bench, rtcastSettings), 3, throughputBySize),
  };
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
