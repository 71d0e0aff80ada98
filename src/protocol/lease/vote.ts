import { bootIdOf } from '../../wire/header.js';
import { LeadFlag, type Status } from '../../wire/status.js';
import type { Context } from '../context.js';

/** A node that may claim the lead: a peer, or this node itself. */
export interface Claimant {
  readonly id: number;
  readonly incarnation: number;
  /** The last that it sent. */
  readonly status: Status;
  readonly statusCounter: number;
  readonly arrivedUs: number;
}

/** This node's vote. It goes to one process at a time, and outlives an exclusion. */
export class Vote {
  /** A process may have promised its vote before it was started again, so it first waits that out. */
  readonly startsAtUs: number;
  /** The highest fence that was granted. */
  fence = 0;
  private fenceOwner: Claimant | undefined;
  private holder: Claimant | undefined;
  private holderCounter = 0;
  private promisedUntilUs = -Infinity;

  constructor(private readonly context: Context) {
    const waitUs = Math.max(context.leaseTimes.promiseUs, context.settings.longestDfUs ?? 0);
    this.startsAtUs = context.nowUs + waitUs;
  }

  /** From when the vote can go to `claimant`. */
  freeAtUs(claimant: Claimant): number {
    const { holder } = this;
    const isBound = holder !== undefined && !isSameProcess(holder, claimant) && !this.isReleased;
    return Math.max(this.startsAtUs, isBound ? this.promisedUntilUs : -Infinity);
  }

  /**
   * Call only once the vote is free. Returns false if the fence is too low. A running lease needs no
   * new fence, since nobody else can have led since it began.
   */
  grant(claimant: Claimant): boolean {
    const { fence, leadFlags } = claimant.status;
    const isRenewal = (leadFlags & LeadFlag.leads) !== 0;
    const isRepeat = fence === this.fence && claimant === this.fenceOwner;
    if (fence <= this.fence && !isRenewal && !isRepeat) return false;
    if (fence > this.fence) this.fenceOwner = claimant;
    this.fence = Math.max(this.fence, fence);
    const untilUs = claimant.arrivedUs + this.context.leaseTimes.promiseUs;
    // An earlier promise may be the longer one, after a change of timing.
    const goesOn = this.holder !== undefined && isSameProcess(this.holder, claimant);
    this.promisedUntilUs = goesOn ? Math.max(this.promisedUntilUs, untilUs) : untilUs;
    this.holder = claimant;
    this.holderCounter = claimant.statusCounter;
    return true;
  }

  /** The holder has since said that it neither claims the lead nor has a lease that still runs. */
  private get isReleased(): boolean {
    const { holder } = this;
    if (holder === undefined || holder.statusCounter <= this.holderCounter) return false;
    return (holder.status.leadFlags & (LeadFlag.claims | LeadFlag.lingers)) === 0;
  }
}

function isSameProcess(a: Claimant, b: Claimant): boolean {
  return a.id === b.id && bootIdOf(a.incarnation) === bootIdOf(b.incarnation);
}
