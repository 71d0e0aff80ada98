// From just before a node's processes are started until its application has a view: of itself when
// it is alone, and of all three when two others run already. The figure is the median of several
// starts, with each contender's default timeouts. Corosync's client tries its daemon every 2 ms.
import { corosync } from '../contenders/corosync.mjs';
import { rtcast } from '../contenders/rtcast.mjs';
import { nowUs } from '../support/clock.mjs';
import { pick, ratioTo, row } from '../support/rows.mjs';
import { median } from '../support/statistics.mjs';

export const title = 'From starting the process to the first view';

export async function measure(bench) {
  const contenders = { rtcast: rtcast(bench), corosync: corosync(bench) };
  const results = await bench.compare(contenders, 3, timeStarts);
  return [
    row('alone', 'ms', pick(results, 'alone'), ratioTo('corosync')),
    row('joining two others', 'ms', pick(results, 'joining'), ratioTo('corosync')),
  ];
}

async function timeStarts(cluster, durations) {
  const alone = [];
  const joining = [];
  for (let trial = 0; trial < durations.startup.trials; trial++) {
    const timesMs = [];
    for (const host of cluster.hosts) timesMs.push(await timeStart(cluster, host));
    alone.push(timesMs[0]);
    joining.push(timesMs.at(-1));
    await cluster.killAll();
  }
  return { alone: median(alone), joining: median(joining) };
}

async function timeStart(cluster, host) {
  const startUs = nowUs();
  const { views } = cluster.start(host);
  await cluster.expect('a view of all nodes', () => cluster.isWhole);
  const first = views.find(({ members }) => members.length === cluster.members.length);
  return (first.at - startUs) / 1000;
}
