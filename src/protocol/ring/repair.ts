import { FRAMING_BYTES, wireTimeUs } from '../../../admission/frames.js';
import { Counter } from '../../channel/counters.js';
import { FrameType, HEADER_BYTES } from '../../wire/header.js';
import { MarkFlag } from '../../wire/marks.js';
import type { Context } from '../context.js';
import type { Peer } from '../membership/peer.js';
import type { Order } from './order.js';
import type { Seat } from './seats.js';

/** Sends frames again for members that lack them. One holder answers for each frame. */
export class Repair {
  /** Repairs are paced as turns are. The asker asks again for what is left. */
  private linkFreeUs = -Infinity;

  constructor(
    private readonly context: Context,
    private readonly order: Order,
    /** Whether a member can be counted on to do its own repairs. */
    private readonly isReliable: (peer: Peer) => boolean,
  ) {}

  serve(seat: Seat, careful: boolean): void {
    const { log, stable, top } = this.order;
    const { marks } = seat;
    const { nowUs, timing } = this.context;
    let owed = marks.has(MarkFlag.urgent) ? timing.losses + 1 : 0;
    const withCopies = careful || marks.has(MarkFlag.urgent | MarkFlag.relay);
    const last = Math.min(top, marks.held + marks.asked);
    for (let sequence = Math.max(stable, marks.held) + 1; sequence <= last; sequence++) {
      if (marks.holds(sequence) || !log.has(sequence)) continue;
      if (this.isOnItsWay(sequence, marks.has(MarkFlag.urgent))) continue;
      if (!this.isOurs(sequence, marks.has(MarkFlag.relay))) continue;
      if (owed-- <= 0 && this.linkFreeUs > nowUs + timing.hold) return;
      this.resend(sequence, withCopies);
    }
  }

  private isOnItsWay(sequence: number, isUrgent: boolean): boolean {
    const { nowUs, repeatUs } = this.context;
    const { log } = this.order;
    const slot = log.slot(sequence);
    return nowUs - log.sentUs[slot] < repeatUs / 2 && (!isUrgent || log.sentWithCopies[slot] === 1);
  }

  /** The origin repairs its own frames. If it cannot, the lowest id known to hold one does. */
  private isOurs(sequence: number, relay: boolean): boolean {
    const { id } = this.context;
    const { log, seats } = this.order;
    const origin = seats.get(log.headOf(sequence).origin);
    if (origin === undefined) return true;
    if (!relay && this.isReliable(origin.peer)) return false;
    for (const { peer, marks } of seats.list) {
      const isCandidate = peer.id < id && peer !== origin.peer && this.isReliable(peer);
      if (isCandidate && marks.holds(sequence)) return false;
    }
    return true;
  }

  private resend(sequence: number, withCopies: boolean): void {
    const { wire, counters, nowUs, timing } = this.context;
    const copies = withCopies ? this.context.copies : 1;
    const { log } = this.order;
    wire.frame.copy(HEADER_BYTES, log.bytes, log.bodyAt(sequence), log.lengthOf(sequence));
    wire.send(FrameType.data, log.lengthOf(sequence), copies);
    const wireUs =
      copies * wireTimeUs(timing, HEADER_BYTES + log.lengthOf(sequence) + FRAMING_BYTES);
    this.linkFreeUs = Math.max(this.linkFreeUs, nowUs) + wireUs;
    log.markSent(sequence, nowUs, withCopies);
    counters[Counter.framesResent]++;
  }
}
