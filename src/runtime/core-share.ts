import type { Timing } from '../../admission/timing.js';
import type { Addon } from './addon.js';

/** The part of a core that the protocol may take for more than a moment. */
export const MAX_CORE_SHARE = 0.8;

const LEAST_REST_US = 25;
const MOST_REST_US = 500;

/**
 * Makes a real-time thread rest under a flood. Without rests it would starve the application and
 * the kernel's own network work, and the kernel would then stop it for 50 ms in every second.
 */
export class CoreShare {
  private windowStartUs: number;
  private cpuAtWindowStartUs: number;

  constructor(
    private readonly thread: Pick<Addon, 'now' | 'threadCpuTime' | 'sleep'>,
    private readonly source: { readonly timing: Pick<Timing, 'du'> },
  ) {
    this.windowStartUs = thread.now();
    this.cpuAtWindowStartUs = thread.threadCpuTime();
  }

  /** Call between steps. Processor time counts, since a wait that returns at once is no rest. */
  restIfOwed(nowUs: number): void {
    // A rest makes tasks late, so it is kept to a small part of `du`.
    const restUs = Math.min(MOST_REST_US, Math.max(LEAST_REST_US, this.source.timing.du / 8));
    const elapsedUs = nowUs - this.windowStartUs;
    if (elapsedUs < (restUs * MAX_CORE_SHARE) / (1 - MAX_CORE_SHARE)) return;
    const cpuUs = this.thread.threadCpuTime();
    const owedUs = (cpuUs - this.cpuAtWindowStartUs) / MAX_CORE_SHARE - elapsedUs;
    this.cpuAtWindowStartUs = cpuUs;
    this.windowStartUs = nowUs;
    if (owedUs <= 0) return;
    this.thread.sleep(Math.min(owedUs, restUs));
    this.windowStartUs = this.thread.now();
  }
}
