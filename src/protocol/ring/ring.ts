import { ACK_EVERY_FRAMES, bufferFrames } from '../../../admission/frames.js';
import type { Task } from '../../../scheduler/edf.js';
import { Counter } from '../../channel/counters.js';
import { FrameType, HEADER_BYTES } from '../../wire/header.js';
import { MarkFlag, Marks, REPAIR_SPAN, REPORT_BYTES } from '../../wire/marks.js';
import { VIEW_ID_BYTES } from '../../wire/view-id.js';
import type { Context } from '../context.js';
import type { Peer } from '../membership/peer.js';
import type { Installed } from '../membership/side.js';
import type { BestEffort } from './best-effort.js';
import type { FrameLog } from './frame-log.js';
import { Order } from './order.js';
import { Repair } from './repair.js';
import { Seats } from './seats.js';
import { type Admitted, Turn } from './turn.js';

export interface RingParts {
  readonly log: FrameLog;
  readonly admitted: Admitted;
  readonly bestEffort: BestEffort;
  /** Wakes the node when a request is to be made again. */
  readonly timer: Task;
  readonly isReliable: (peer: Peer) => boolean;
  /** A gap outlasted `df` although this member claims to hold the frame. */
  readonly giveUp: (peer: Peer) => void;
}

/** RTCAST's ring for one view. The turn rests with its holder until another member asks for it. */
export class Ring {
  readonly order: Order;
  /** Set when the view starts to close: nothing more is sent or delivered until the plan says so. */
  isFrozen = false;
  private readonly turn: Turn;
  private readonly repair: Repair;
  /** What the others were last told. */
  private readonly told = new Marks();
  private toldUs = -Infinity;
  private lastSent = -1;
  private wishIsKnown = false;
  private wishHadCopies = false;
  private urgentUntilUs = -Infinity;
  /** Since when this node has waited at `stuckAt`, for a repair or for the turn. */
  private stuckAt = -1;
  private stuckSinceUs = Infinity;
  private gapSinceUs = Infinity;
  private gapWasTold = false;

  constructor(
    private readonly context: Context,
    private readonly view: Installed,
    firstHolder: number,
    private readonly parts: RingParts,
  ) {
    const seats = new Seats(context.id, view.peers, context.settings.firstCounter ?? 0);
    this.order = new Order(context, parts.log, seats, parts.admitted, firstHolder);
    this.turn = new Turn(context, view.id, this.order, parts.admitted, parts.bestEffort);
    this.repair = new Repair(context, this.order, parts.isReliable);
    parts.bestEffort.restart();
  }

  /** Whether all that this node had to say is held by every member. */
  get isFlushed(): boolean {
    const { stable, delivered } = this.order;
    const { admitted, bestEffort } = this.parts;
    return (
      !admitted.hasMessages && !bestEffort.load() && Math.min(stable, delivered) >= this.lastSent
    );
  }

  receiveMarks(peer: Peer, marks: Marks, counter: number): void {
    const { nowUs, timing } = this.context;
    const { order } = this;
    const seat = order.seats.get(peer.id);
    if (seat?.peer !== peer || !seat.update(marks, counter, nowUs)) return;
    order.top = Math.max(order.top, Math.min(marks.held, order.held + order.log.capacity));
    if (marks.has(MarkFlag.urgent)) this.urgentUntilUs = nowUs + 2 * timing.dn;
    if (marks.asked > 0) this.repair.serve(seat, this.parts.admitted.careful);
  }

  /**
   * This node is about to probe or propose. Should the view have to close, there will be no time to
   * ask for repairs then, so they are made now, unasked, and new frames go with copies.
   */
  hurry(): void {
    const { nowUs, timing } = this.context;
    this.urgentUntilUs = nowUs + 2 * timing.dn;
    for (const seat of this.order.seats.list) {
      const isAsking = seat.marks.has(MarkFlag.urgent) && nowUs - seat.marksUs < 2 * timing.dn;
      if (isAsking && !seat.peer.gone) this.repair.serve(seat, true);
    }
  }

  /** Fills in our marks for a status or a report. While frozen, `promised` is the proposal's. */
  describe(marks: Marks, isUrgent: boolean): void {
    const { held, delivered, top, log } = this.order;
    const { outlet, nowUs, repeatUs } = this.context;
    const waitedUs = this.stuckAt === held ? nowUs - this.stuckSinceUs : 0;
    const wantsTurn = this.waitsForTurn();
    marks.held = held;
    if (!this.isFrozen) marks.promised = held;
    marks.limit = Math.max(
      0,
      Math.min(delivered + outlet.bestEffortRoom, held + this.socketFrames()),
    );
    marks.flags =
      (wantsTurn ? MarkFlag.wantsTurn : 0) |
      (isUrgent ? MarkFlag.urgent : 0) |
      (top > held && waitedUs >= this.patienceUs() + repeatUs ? MarkFlag.relay : 0);
    // A turn that does not come may have been passed in a frame that nothing else reveals.
    const asksForAll = isUrgent || waitedUs >= this.patienceUs();
    marks.asked = asksForAll
      ? REPAIR_SPAN
      : this.mayTellGap()
        ? Math.min(REPAIR_SPAN, top - held)
        : 0;
    marks.beyond.fill(0);
    for (let next = held + 2; next <= Math.min(top, held + REPAIR_SPAN); next++) {
      if (log.has(next)) marks.setHolds(next);
    }
    if (marks.asked > 0 && top > held) this.gapWasTold = true;
    this.told.copyFrom(marks);
    this.toldUs = nowUs;
  }

  /** Delivers, takes the turn and reports. Returns true if there is more to do at once. */
  step(): boolean {
    const { order, turn } = this;
    if (this.isFrozen || !this.deliver()) return false;
    if (turn.isDue) {
      const withCopies = this.needsCopies();
      this.wishIsKnown = turn.take(withCopies);
      this.wishHadCopies = withCopies;
      this.lastSent = this.told.held = order.held;
      this.toldUs = this.context.nowUs;
      this.context.host.flush();
      if (!this.deliver()) return false;
    }
    this.watchProgress();
    if (this.owesReport()) this.report();
    const isWaiting = this.stuckSinceUs !== Infinity;
    this.parts.timer.releaseAt(isWaiting ? Math.max(this.context.nowUs, this.retryUs()) : Infinity);
    return turn.isDue;
  }

  /** Whether `frames` more deliveries and the events of a view change fit. If not, we have failed. */
  hasSpaceFor(frames: number): boolean {
    if (this.context.outlet.room >= frames + 4) return true;
    this.context.fail({
      reason: 'application_blocked',
      message:
        'the delivery queue overflowed: the application does not read its messages as fast as ' +
        'they come. Keep its event loop free',
    });
    return false;
  }

  private deliver(): boolean {
    const { order } = this;
    order.refreshStable();
    if (order.delivered === order.held) return true;
    if (!this.hasSpaceFor(order.held - order.delivered)) return false;
    order.deliver(order.held, order.stable);
    return true;
  }

  private needsCopies(): boolean {
    return this.parts.admitted.careful || this.context.nowUs < this.urgentUntilUs;
  }

  private waitsForTurn(): boolean {
    return !this.isFrozen && this.order.holder !== this.context.id && this.turn.isWanted;
  }

  private socketFrames(): number {
    const { host, copies } = this.context;
    const frames =
      bufferFrames(host.receiveBufferBytes()) / (this.parts.admitted.careful ? copies : 1);
    return Math.max(2, Math.floor(frames / 2));
  }

  /** With copies, nothing is lost while the profile holds: asking early would only add frames. */
  private patienceUs(): number {
    const { repeatUs, timing } = this.context;
    return this.parts.admitted.careful ? 2 * timing.dn : repeatUs;
  }

  private mayTellGap(): boolean {
    const { nowUs, timing } = this.context;
    return this.parts.admitted.careful
      ? nowUs >= this.gapSinceUs + timing.dc
      : this.order.top > this.order.held;
  }

  private watchProgress(): void {
    const { held, top, seats } = this.order;
    const { nowUs, bounds } = this.context;
    const hasMoved = held !== this.stuckAt;
    this.stuckAt = held;
    if (hasMoved || top === held) {
      this.gapSinceUs = Infinity;
      this.gapWasTold = false;
    }
    if (top > held) this.gapSinceUs = Math.min(this.gapSinceUs, nowUs);
    if (top === held && !this.waitsForTurn()) this.stuckSinceUs = Infinity;
    else this.stuckSinceUs = hasMoved ? nowUs : Math.min(this.stuckSinceUs, nowUs);
    if (nowUs - this.gapSinceUs <= bounds.df) return;
    const holders = seats.list.filter(({ marks }) => marks.held > held);
    // If nobody owns to the frame, its sender is failing or it never existed.
    if (holders.length === 0) this.order.top = held;
    for (const { peer } of holders) this.parts.giveUp(peer);
  }

  private retryUs(): number {
    const { timing, repeatUs } = this.context;
    if (this.gapSinceUs === Infinity) return this.toldUs + this.patienceUs();
    return this.gapWasTold ? this.toldUs + repeatUs : this.gapSinceUs + timing.dc;
  }

  private owesReport(): boolean {
    const { order, told } = this;
    const { nowUs, outlet } = this.context;
    if (order.seats.list.length === 0) return false;
    if (order.lastSafe > told.held) return true;
    if (this.waitsForTurn() && (!this.wishIsKnown || (this.needsCopies() && !this.wishHadCopies)))
      return true;
    if (!this.gapWasTold && this.mayTellGap()) return true;
    if (this.stuckSinceUs !== Infinity && nowUs >= this.retryUs()) return true;
    const stride = Math.min(
      ACK_EVERY_FRAMES,
      order.log.capacity / 16,
      Math.ceil(this.socketFrames() / 2),
    );
    if (order.held - told.held >= stride) return true;
    // The senders are running out of the space that they know of, and there is more by now.
    return (
      told.limit - order.held < stride &&
      order.delivered + outlet.bestEffortRoom >= told.limit + stride
    );
  }

  private report(): void {
    const { wire, copies, counters } = this.context;
    const { told } = this;
    const withCopies = this.needsCopies();
    this.describe(told, false);
    if (told.has(MarkFlag.wantsTurn)) {
      this.wishIsKnown = true;
      this.wishHadCopies = withCopies;
    }
    if (this.order.top > told.held) counters[Counter.repairRequests]++;
    this.view.id.write(wire.frame, HEADER_BYTES);
    told.write(wire.frame, HEADER_BYTES + VIEW_ID_BYTES);
    wire.send(FrameType.report, REPORT_BYTES, withCopies || told.has(MarkFlag.relay) ? copies : 1);
  }
}
