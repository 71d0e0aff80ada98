// A thread that runs one seed for each message.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { runSeed } from '../../sim/seeded/run-seed.js';
import type { Outcome } from './soak-tally.js';

const soak = parentPort as MessagePort;
const size = workerData as number | undefined;

soak.on('message', async (seed: number) => {
  const { nodes, keptProfile, violations } = await runSeed(seed, size);
  soak.postMessage({ seed, nodes, keptProfile, violations } satisfies Outcome);
});
