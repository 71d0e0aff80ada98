import { setTimeout as sleep } from 'node:timers/promises';
import { nowUs } from '../support/clock.mjs';
import { median } from '../support/statistics.mjs';

const REST_MS = 150;

/** The median milliseconds from stopping a node until every other application has a view without it. */
export async function timeDetection(cluster, trials) {
  const timesMs = [];
  for (let trial = 0; trial < trials; trial++) {
    // A random rest, so that silence falls at any phase of a heartbeat or a rotation.
    await sleep(REST_MS * (1 + Math.random()));
    await cluster.expect('a view of all nodes', () => cluster.isWhole);
    timesMs.push(await silence(cluster, cluster.members[trial % cluster.members.length]));
  }
  return median(timesMs);
}

async function silence(cluster, victim) {
  const survivors = cluster.members.filter((member) => member !== victim);
  const isAgreed = ({ members }) =>
    members.length === survivors.length && !members.includes(victim.id);
  for (const survivor of survivors) survivor.views = [];
  const silentUs = nowUs();
  victim.protocol.kill('SIGSTOP');
  await cluster.expect(`a view without node ${victim.id}`, () =>
    survivors.every(({ views }) => views.some(isAgreed)),
  );
  const agreedUs = Math.max(...survivors.map(({ views }) => views.find(isAgreed).at));
  victim.protocol.kill('SIGCONT');
  await cluster.expect(`node ${victim.id} to come back`, () => cluster.isWhole);
  return (agreedUs - silentUs) / 1000;
}
