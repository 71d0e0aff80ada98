import { readdirSync, readFileSync } from 'node:fs';
import { sum } from './statistics.mjs';

const read = (path) => readFileSync(`/proc/${path}`, 'utf8');

/** From the scheduler's own account of each thread: the ticks in `stat` miss short wake-ups. */
export function cpuTimeUs(pid) {
  const threads = readdirSync(`/proc/${pid}/task`);
  return sum(threads.map((thread) => parseInt(read(`${pid}/task/${thread}/schedstat`)))) / 1000;
}

/** The function that it returns gives the share of the cores' time that a hypervisor has withheld since. */
export function watchSteal() {
  const STEAL = 7;
  const ticks = () =>
    read('stat')
      .split(/\s+/, STEAL + 2)
      .slice(1)
      .map(Number);
  const before = ticks();
  return () => {
    const passed = ticks().map((count, kind) => count - before[kind]);
    return passed[STEAL] / Math.max(1, sum(passed));
  };
}

export function residentMegabytes(pid) {
  return Number(/^VmRSS:\s*(\d+)/m.exec(read(`${pid}/status`))[1]) / 1024;
}

/** What `eth0` has sent in the network namespace of a process. */
export function framesSent(pid) {
  const TRANSMITTED_PACKETS = 9;
  const [, counters] = /eth0:\s*(.*)/.exec(read(`${pid}/net/dev`));
  return Number(counters.split(/\s+/)[TRANSMITTED_PACKETS]);
}
