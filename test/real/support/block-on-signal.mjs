// Preloaded into a node: on SIGUSR2 its application thread allocates for BLOCK_MS without a break.
import { isMainThread } from 'node:worker_threads';

const KEPT_OBJECTS = 200_000;

if (isMainThread) {
  process.on('SIGUSR2', () => {
    // Objects that live for a while reach the old generation, and so cause full collections.
    const kept = new Array(KEPT_OBJECTS);
    const end = performance.now() + Number(process.env.BLOCK_MS);
    for (let count = 0; performance.now() < end; count++) {
      kept[count % KEPT_OBJECTS] = { text: `object ${count}`, list: [count] };
    }
    process.stderr.write('unblocked\n');
  });
}
