// Preloaded into a node: on SIGUSR2 its application thread allocates without a break, until the
// file BLOCK_UNTIL exists.
import { existsSync, writeSync } from 'node:fs';

const KEPT_OBJECTS = 200_000;

process.on('SIGUSR2', () => {
  writeSync(process.stderr.fd, 'blocked\n');
  // Objects that live for a while reach the old generation, and so cause full collections.
  const kept = new Array(KEPT_OBJECTS);
  while (!existsSync(process.env.BLOCK_UNTIL)) {
    for (let index = 0; index < KEPT_OBJECTS; index++) {
      kept[index] = { text: `object ${index}`, list: [index] };
    }
  }
});
