import { describe, test } from 'vitest';
import { runScenario, testScenarios, whyNot } from './support/scenarios.js';

describe('worker threads', () => testScenarios(new URL('scenarios/threads.mjs', import.meta.url)));

const NO_LOCKING = ['setpriv', '--bounding-set=-ipc_lock', '--inh-caps=-ipc_lock'];
const MAY_LOCK = 'grep -qE "^ +0 +0 +4294967295" /proc/self/uid_map';

test.for([
  {
    title: 'only the calling thread gets SCHED_FIFO, and no thread that it starts',
    scenario: 'priority',
    needs: 'chrt --fifo 7 true',
  },
  { title: 'a thread loses its timer slack, and can be pinned', scenario: 'affinity' },
  { title: 'with code locked, the heap grows and shrinks', scenario: 'locking', needs: MAY_LOCK },
  {
    title: 'a small memlock limit refuses the lock, and no later allocation',
    scenario: 'locking refused',
    through: ['prlimit', '--memlock=65536', ...NO_LOCKING],
  },
])('$title', async ({ scenario, needs, through }, { skip }) => {
  const obstacle = whyNot({ needs, through });
  skip(obstacle !== undefined, obstacle);
  await runScenario(new URL('scenarios/realtime.mjs', import.meta.url), scenario, through);
});
