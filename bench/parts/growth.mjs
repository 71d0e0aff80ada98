// One cluster of each size, with the settings of idle.mjs, is watched idle, then carries 64 bytes
// from one sender, then loses nodes, by the methods of idle.mjs, latency.mjs and detection.mjs.
// The rate is 100 Hz: all nodes share this machine's cores, and 1 kHz would measure only that.
// The simulator shows what the protocol alone does at sizes that no one machine can run.
import { corosync, UNDER_300_MS as totem } from '../contenders/corosync.mjs';
import { rtcast, UNDER_300_MS as timing } from '../contenders/rtcast.mjs';
import { timeDetection } from '../methods/detection.mjs';
import { timeMessages } from '../methods/latency.mjs';
import { simulate, SIMULATED_NETWORK } from '../methods/simulation.mjs';
import { watchIdle } from '../methods/usage.mjs';
import { Cluster, Unsteady } from '../support/cluster.mjs';
import { pick, ratioTo, row } from '../support/rows.mjs';

const REAL_SIZES = [3, 8, 16, 32];
const SIMULATED_SIZES = [...REAL_SIZES, 64, 128, 256];
const QUICK_SIZES = [3, 8];
const HERTZ = 100;

const FIGURES = [
  ['detectionMs', 'detection', 'ms'],
  ['p50', 'latency p50', 'µs'],
  ['p99', 'latency p99', 'µs'],
  ['idleFrames', 'idle traffic', 'frames/s'],
  ['framesPerSecond', `traffic at ${HERTZ} Hz`, 'frames/s'],
  ['idleCpu', 'idle CPU of a node', '% of a core'],
  ['cpuPercent', `CPU of a node at ${HERTZ} Hz`, '% of a core'],
];

const sizesFor = (bench, usual) =>
  (bench.nodes ?? (bench.quick ? QUICK_SIZES : usual)).filter((size) => size <= usual.at(-1));

export const growth = {
  title: 'Larger clusters',
  onRequest: true,
  async measure(bench) {
    const contenders = { rtcast: rtcast(bench, { timing }), corosync: corosync(bench, { totem }) };
    bench.noteSettings(contenders);
    const results = new Map();
    for (const nodes of sizesFor(bench, REAL_SIZES)) {
      results.set(nodes, {
        rtcast: await bench.attempt(`rtcast, ${nodes} nodes`, () =>
          measureOrRelax(bench, contenders.rtcast, nodes),
        ),
        corosync: await bench.measure(contenders.corosync, nodes, measureSize),
      });
    }
    return rowsOf(results, ratioTo('corosync'));
  },
};

export const simulated = {
  title: 'Larger clusters in the simulator',
  onRequest: true,
  async measure(bench) {
    bench.note(`The timing of the part growth; ${SIMULATED_NETWORK}.`);
    const results = new Map();
    for (const nodes of sizesFor(bench, SIMULATED_SIZES)) {
      const task = () => simulate(nodes, timing, HERTZ, bench.durations.simulation);
      results.set(nodes, { rtcast: await bench.attempt(`${nodes} simulated nodes`, task) });
    }
    return rowsOf(results);
  },
};

/** Many nodes on few cores may not keep the timing. They are then measured with the default one. */
async function measureOrRelax(bench, contender, nodes) {
  const use = (each) =>
    Cluster.use(each, nodes, (cluster) => measureSize(cluster, bench.durations));
  try {
    return await use(contender);
  } catch (error) {
    if (!(error instanceof Unsteady)) throw error;
    bench.note(`${nodes} nodes: ${error.message}, so rtcast has its default timing there.`);
    return use(rtcast(bench));
  }
}

async function measureSize(cluster, durations) {
  await cluster.form();
  const idle = await watchIdle(cluster, durations.idle);
  const busy = await timeMessages(cluster, durations.growth, { senders: 1, hertz: HERTZ });
  const detectionMs = await timeDetection(cluster, durations.detection.trials);
  return { ...busy, detectionMs, idleFrames: idle.framesPerSecond, idleCpu: idle.cpuPercent };
}

/** `series` and `nodes` let the plot draw the rows of one figure as a line. */
function rowsOf(resultsBySize, ...targets) {
  return FIGURES.flatMap(([figure, series, unit]) => {
    const rows = [...resultsBySize].map(([nodes, results]) => ({
      ...row(`${series}, ${nodes} nodes`, unit, pick(results, figure), ...targets),
      series,
      nodes,
    }));
    return rows.filter((each) => (each.rtcast ?? each.corosync) !== undefined);
  });
}
