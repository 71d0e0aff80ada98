// Preloaded into a node: starts its counters at FIRST_COUNTER, a setting that has no flag.
import { syncBuiltinESMExports } from 'node:module';
import threads from 'node:worker_threads';

threads.Worker = class extends threads.Worker {
  constructor(file, { workerData, ...options }) {
    const settings = { ...workerData.settings, firstCounter: Number(process.env.FIRST_COUNTER) };
    super(file, { ...options, workerData: { ...workerData, settings } });
  }
};
syncBuiltinESMExports();
