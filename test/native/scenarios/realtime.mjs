import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { addon, stationsOn } from '../support/station.mjs';

/** The priorities of this process's SCHED_FIFO threads, by name. */
export function realtimeThreads() {
  return readdirSync('/proc/self/task').flatMap((task) => {
    const stat = readFileSync(`/proc/self/task/${task}/stat`, 'utf8');
    const [, name, rest] = /\((.*)\) (.*)/.exec(stat);
    const [priority, policy] = rest.split(' ').slice(37, 39).map(Number);
    return policy === 1 ? [[name, priority]] : [];
  });
}

const status = (field) =>
  new RegExp(`${field}:\\s+(\\S+)`).exec(readFileSync('/proc/self/status', 'utf8'))[1];

/** Makes V8 take pages and give them back, which is fatal in a locked heap. */
function churnHeap() {
  setFlagsFromString('--expose-gc');
  for (let round = 0; round < 3; round++) {
    assert.equal(Array.from({ length: 300_000 }, (_, index) => ({ index })).length, 300_000);
    assert.equal(Buffer.alloc(64 << 20).length, 64 << 20);
    runInNewContext('gc')();
  }
}

export default {
  priority() {
    addon.adoptThread('chosen');
    addon.setPriority(7);
    stationsOn('udp', ['lo']);
    assert.deepEqual(realtimeThreads(), [['chosen', 7]]);
    addon.setPriority(0);
    assert.deepEqual(realtimeThreads(), []);
  },

  affinity() {
    addon.adoptThread('chosen');
    assert.equal(readFileSync('/proc/self/timerslack_ns', 'utf8'), '1\n');
    const cpu = parseInt(status('Cpus_allowed_list'));
    addon.pinToCpu(cpu);
    assert.equal(status('Cpus_allowed_list'), `${cpu}`);
    assert.throws(() => addon.pinToCpu(100_000), { errno: 22 });
  },

  locking() {
    addon.lockCode();
    assert.ok(Number(status('VmLck')) > 0);
    churnHeap();
  },

  'locking refused'() {
    assert.throws(() => addon.lockCode(), /mlock2/);
    churnHeap();
  },
};
