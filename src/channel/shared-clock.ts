import { ClusterClock } from '../../clocksync/cluster-clock.js';

const FIELDS = 4;
export const SHARED_CLOCK_BYTES = 8 + 2 * FIELDS * 8;

/**
 * The protocol's clock, for other threads to read. There are two copies, written in turn, so a
 * reader never waits for a writer that was stopped half way.
 */
export class SharedClock {
  private readonly version: Int32Array;
  private readonly fields: Float64Array;
  private readonly copy = new ClusterClock(0);
  private copiedVersion = 0;

  constructor(buffer: ArrayBufferLike) {
    this.version = new Int32Array(buffer, 0, 1);
    this.fields = new Float64Array(buffer, 8, 2 * FIELDS);
  }

  publish(clock: ClusterClock): void {
    const version = (this.version[0] + 1) | 0;
    const at = (version & 1) * FIELDS;
    this.fields[at] = clock.baseUs;
    this.fields[at + 1] = clock.timeUs;
    this.fields[at + 2] = clock.rate;
    this.fields[at + 3] = clock.aheadUs;
    Atomics.store(this.version, 0, version);
  }

  /** Cluster time at a monotonic instant; 0 until the protocol has started. */
  read(nowUs: number): number {
    let version = Atomics.load(this.version, 0);
    while (version !== this.copiedVersion) {
      const at = (version & 1) * FIELDS;
      this.copy.reset(this.fields[at], this.fields[at + 1], this.fields[at + 2]);
      this.copy.aheadUs = this.fields[at + 3];
      this.copiedVersion = version;
      // A read-modify-write, since a plain load would not keep the reads above before it on ARM.
      version = Atomics.add(this.version, 0, 0);
    }
    return this.copy.baseUs === 0 && version === 0 ? 0 : this.copy.read(nowUs);
  }
}
