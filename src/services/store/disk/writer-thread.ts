import { parentPort, workerData } from 'node:worker_threads';
import { Directory } from './directory.js';
import type { Change } from './disk.js';
import { diskFault } from './faults.js';

export interface Opened {
  readonly fingerprint: string;
  /** The part of `process.report` that libsql reads as it loads. */
  readonly report: object;
}

export interface Fault {
  readonly fault: readonly [code: string, message: string];
}

const port = parentPort!;
const path = workerData as string;

function attempt(action: () => void): void {
  try {
    action();
  } catch (error) {
    const { code, message } = diskFault(path, error);
    port.postMessage({ fault: [code, message] } satisfies Fault);
  }
}

attempt(() => {
  const directory = new Directory(path);
  const { header } = process.report.getReport() as { header: object };
  port.postMessage({ fingerprint: directory.fingerprint, report: { header } } satisfies Opened);
  port.on('message', (changes: Change[] | null) => {
    if (changes === null) {
      directory.close();
      return port.close();
    }
    attempt(() => {
      directory.write(changes);
      port.postMessage(null);
      directory.noteCommit();
    });
  });
});
