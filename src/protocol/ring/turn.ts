import { holdFrames } from '../../../admission/frames.js';
import { DATA_FIXED_BYTES, DataFlag, DataHead } from '../../wire/data.js';
import { FrameType, HEADER_BYTES } from '../../wire/header.js';
import type { ViewId } from '../../wire/view-id.js';
import type { Context } from '../context.js';
import type { BestEffort } from './best-effort.js';
import type { Inspector, Order } from './order.js';
import { Packer } from './packer.js';

/** Admitted messages, and the decisions that admit them. */
export interface Admitted extends Inspector {
  /** Deadlines are at stake, so every ring frame goes with copies. */
  readonly careful: boolean;
  /** Whether a message waits for a turn. */
  readonly hasMessages: boolean;
  /** Whether a decision waits. It uses the best-effort time, but needs no delivery space. */
  readonly hasDecisions: boolean;
  /** Gives each stream its share of a new turn. */
  beginTurn(): void;
  /** Packs messages, earliest deadline first. Returns whether more of them belong in this turn. */
  fillMessages(packer: Packer): boolean;
  fillDecisions(packer: Packer): void;
}

/** Uses this node's turn: admitted messages first, then best effort for the hold time. */
export class Turn {
  private readonly packer: Packer;
  private readonly head = new DataHead();

  constructor(
    private readonly context: Context,
    view: ViewId,
    private readonly order: Order,
    private readonly admitted: Admitted,
    private readonly bestEffort: BestEffort,
  ) {
    this.packer = new Packer(context.wire.frame);
    this.head.view = view;
    this.head.origin = context.id;
  }

  /** Whether there is something that could be sent now. */
  get isWanted(): boolean {
    return this.hasRoom() && (this.admitted.hasMessages || this.hasSpareWork());
  }

  /** Whether taking the turn now would send a frame. */
  get isDue(): boolean {
    const { holder, seats } = this.order;
    if (holder !== this.context.id) return false;
    return this.isWanted || (seats.nextWanting() !== undefined && this.hasRoom());
  }

  /** Returns whether the last frame asked for another turn. */
  take(withCopies: boolean): boolean {
    const { packer, admitted, order } = this;
    const copies = withCopies ? this.context.copies : 1;
    let spareFrames = holdFrames(this.context.timing, copies);
    let hasAdmitted = admitted.hasMessages;
    if (hasAdmitted) admitted.beginTurn();
    for (;;) {
      packer.reset();
      if (hasAdmitted) hasAdmitted = admitted.fillMessages(packer);
      if (!hasAdmitted) {
        this.fillSpare();
        spareFrames--;
      }
      const goesOn = this.hasRoom(2) && (hasAdmitted || (spareFrames > 0 && this.hasSpareWork(2)));
      const successor = goesOn ? undefined : order.seats.nextWanting();
      const wantsMore = admitted.hasMessages || this.hasSpareWork(2);
      this.send(successor?.peer.id ?? this.context.id, wantsMore, copies);
      if (!goesOn) return wantsMore;
    }
  }

  private fillSpare(): void {
    const { packer, admitted } = this;
    if (admitted.hasDecisions && this.hasWindow(1)) admitted.fillDecisions(packer);
    if (!packer.isFull && this.hasCredit(1)) this.bestEffort.fill(packer);
  }

  private hasSpareWork(ahead = 1): boolean {
    if (this.admitted.hasDecisions && this.hasWindow(ahead)) return true;
    return this.bestEffort.load() && this.hasCredit(ahead);
  }

  /** Every member's log has a slot for the frame that is `ahead` of the last. */
  private hasRoom(ahead = 1): boolean {
    const { held, stable, delivered, log } = this.order;
    return held + ahead <= Math.min(stable, delivered) + log.capacity;
  }

  /** Best effort fills a quarter of the log at most. The rest is kept for admitted messages. */
  private hasWindow(ahead: number): boolean {
    const { held, stable, log } = this.order;
    return held + ahead <= stable + log.capacity / 4;
  }

  private hasCredit(ahead: number): boolean {
    const { held, delivered, seats } = this.order;
    const ownLimit = delivered + this.context.outlet.bestEffortRoom;
    return this.hasWindow(ahead) && held + ahead <= seats.leastLimit(ownLimit);
  }

  private send(next: number, wantsMore: boolean, copies: number): void {
    const { head, order, packer } = this;
    const { wire, nowUs } = this.context;
    const length = DATA_FIXED_BYTES + packer.length;
    head.sequence = order.held + 1;
    head.stable = order.stable;
    head.next = next;
    head.flags = packer.flags | (wantsMore ? DataFlag.more : 0);
    head.write(wire.frame, HEADER_BYTES);
    wire.send(FrameType.data, length, copies);
    order.add(head, wire.frame, HEADER_BYTES, length);
    order.log.markSent(head.sequence, nowUs, copies > 1);
  }
}
