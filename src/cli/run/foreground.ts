import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { isatty } from 'node:tty';

const POLL_MS = 250;

/** The kernel stops a background job that reads its terminal, and the protocol with it. */
export async function untilInputIsOurs(): Promise<void> {
  while (isatty(0) && inBackground()) await sleep(POLL_MS, undefined, { ref: false });
}

function inBackground(): boolean {
  const stat = readFileSync('/proc/self/stat', 'latin1');
  const [, , group, , , foregroundGroup] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return Number(foregroundGroup) > 0 && foregroundGroup !== group;
}
