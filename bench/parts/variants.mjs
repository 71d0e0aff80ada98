// The methods of latency.mjs (3 nodes, one sender) and throughput.mjs, on rtcast's other paths.
// With a key, both contenders put HMAC-SHA-256 on every frame and encrypt nothing.
import { corosync } from '../contenders/corosync.mjs';
import { rtcast } from '../contenders/rtcast.mjs';
import { latencyAt1kHz } from '../methods/latency.mjs';
import { compareThroughput, SIZES } from '../methods/throughput.mjs';
import { pick, ratioTo, row } from '../support/rows.mjs';

export const key = {
  title: 'With a key, 3 nodes',
  measure(bench) {
    bench.note('Corosync runs on knet, its only transport that authenticates.');
    return compare(bench, { keyed: true }, { keyed: true, transport: 'knet' });
  },
};

export const udp = {
  title: 'On UDP, 3 nodes',
  measure: (bench) => compare(bench, { transport: 'udp' }, {}),
};

async function compare(bench, ours, theirs) {
  const contenders = { rtcast: rtcast(bench, ours), corosync: corosync(bench, theirs) };
  const latencies = await bench.compare(contenders, 3, latencyAt1kHz, 1);
  const rates = await compareThroughput(bench, contenders.rtcast, theirs);
  const ratio = ratioTo('corosync');
  return [
    ...['p50', 'p99'].map((share) => row(`latency, ${share}`, 'µs', pick(latencies, share), ratio)),
    ...SIZES.map(({ name, bytes }) =>
      row(`throughput, ${name}`, 'msg/s', pick(rates, bytes), ratio),
    ),
  ];
}
