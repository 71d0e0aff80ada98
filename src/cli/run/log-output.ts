import { createWriteStream, fstatSync } from 'node:fs';
import type { Writable } from 'node:stream';

const STANDARD_OUTPUT = 1;

/** `process.stdout` writes to a file on this thread, so a stalled disk would stop deliveries. */
export function openLogOutput(): Writable {
  if (!fstatSync(STANDARD_OUTPUT).isFile()) return process.stdout;
  return createWriteStream('', { fd: STANDARD_OUTPUT, autoClose: false });
}
