import { setTimeout as sleep } from 'node:timers/promises';
import { nowUs } from '../support/clock.mjs';
import { cpuTimeUs, framesSent, residentMegabytes } from '../support/procfs.mjs';
import { median, sum } from '../support/statistics.mjs';

/** While `task` runs: a node's mean share of a core, and the frames that all nodes send. */
export async function withUsage(cluster, task) {
  const before = readCounters(cluster);
  await task();
  const after = readCounters(cluster);
  const elapsedUs = after.atUs - before.atUs;
  return {
    cpuPercent: (100 * (after.cpuUs - before.cpuUs)) / elapsedUs / cluster.members.length,
    framesPerSecond: (1e6 * (after.frames - before.frames)) / elapsedUs,
  };
}

export function watchIdle(cluster, { warmUpMs, measureMs }) {
  return cluster.inOneView(async () => {
    await sleep(warmUpMs);
    return withUsage(cluster, () => sleep(measureMs));
  });
}

export async function idleUsage(cluster, durations) {
  await cluster.form();
  const usage = await watchIdle(cluster, durations.idle);
  const sizes = cluster.members.map(({ protocol }) => residentMegabytes(protocol.pid));
  return { ...usage, megabytes: median(sizes) };
}

function readCounters({ members }) {
  return {
    atUs: nowUs(),
    cpuUs: sum(members.flatMap(({ processes }) => processes.map(({ pid }) => cpuTimeUs(pid)))),
    frames: sum(members.map(({ protocol }) => framesSent(protocol.pid))),
  };
}
