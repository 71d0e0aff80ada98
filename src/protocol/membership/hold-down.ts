import { MAX_NODES } from '../../wire/limits.js';
import type { Context } from '../context.js';
import type { Peer } from './peer.js';

interface Record {
  readonly incarnation: number;
  readonly strikes: number;
  readonly untilUs: number;
}

/** Each time that an incarnation is dropped it waits longer to come back, so views do not flap. */
export class HoldDown {
  private readonly records = new Map<number, Record>();

  constructor(private readonly context: Context) {}

  strike(peer: Peer): void {
    const { nowUs, timing, bounds } = this.context;
    const longestUs = 4 * bounds.df;
    for (const [id, { untilUs }] of this.records) {
      const isForgiven = nowUs - untilUs > 4 * longestUs;
      if (isForgiven || this.records.size > MAX_NODES) this.records.delete(id);
    }
    const strikes = this.recordOf(peer)?.strikes ?? 0;
    const untilUs = nowUs + Math.min(longestUs, 2 * timing.dn * 2 ** strikes);
    this.records.set(peer.id, { incarnation: peer.incarnation, strikes: strikes + 1, untilUs });
  }

  /** When the peer is welcome again. */
  endUs(peer: Peer): number {
    return this.recordOf(peer)?.untilUs ?? -Infinity;
  }

  private recordOf(peer: Peer): Record | undefined {
    const record = this.records.get(peer.id);
    return record?.incarnation === peer.incarnation ? record : undefined;
  }
}
