// A worker thread: runs seeds on one copy of the compiled code, and reports the first violation.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parentPort, workerData } from 'node:worker_threads';

const { folder, firstSeed, lastSeed } = workerData;
const { runSeed } = await import(pathToFileURL(join(folder, 'src/sim/seeded/run-seed.js')));

async function hunt() {
  for (let seed = firstSeed; seed <= lastSeed; seed++) {
    const [violation] = (await runSeed(seed)).violations;
    if (violation !== undefined) return { seed, property: violation.property };
  }
  return undefined;
}

parentPort.postMessage(await hunt());
