import { computeBounds } from './bounds.js';
import {
  type Demand,
  headOf,
  NO_DEMAND,
  type Ring,
  type Rotation,
  RotationModel,
} from './rotation.js';
import { MAX_CLUSTER_STREAMS, type StreamSpec } from './stream-spec.js';

/** Why a stream does not fit. `refusal.ts` puts it in words. */
export type Obstacle =
  | {
      readonly reason: 'deadline_too_short' | 'would_break_stream';
      readonly stream: StreamSpec;
      readonly neededUs: number;
    }
  | {
      readonly reason: 'turn_full';
      readonly node: number;
      readonly frames: number;
      readonly mostFrames: number;
    }
  | { readonly reason: 'too_many_streams' };

/** One node's part of a schedule. */
export interface Share {
  /** Frames of each turn that its streams may fill. */
  readonly frames: number;
  readonly holdUs: number;
  /** The bound of all its streams, if each message leaves in the next turn. Else their deadlines. */
  readonly boundUs?: number;
}

export interface Schedule {
  readonly rotation: Rotation;
  /** Only nodes with streams are listed. */
  readonly shares: ReadonlyMap<number, Share>;
  /** The stream with the least room for a longer rotation. */
  readonly tightest: StreamSpec | undefined;
}

/** The streams' demands if a rotation takes `rotationUs`, summed lazily over the first `count`. */
interface Level {
  readonly rotationUs: number;
  readonly demands: Demand[];
  count: number;
}

interface Fit {
  readonly level: number;
  readonly rotation: Rotation;
}

/** Rotations are tried in steps of 1%, so that sums can be kept for each. */
const STEP = 1.01;

/**
 * The admitted streams of one cluster. Demand grows with the rotation, and the rotation with
 * demand; a set fits if the two meet before any deadline breaks. Only + - × ÷ decide, so every
 * node reaches the same answer.
 */
export class Ledger {
  readonly model: RotationModel;
  private readonly entries: { spec: StreamSpec; seat: number; head: number }[] = [];
  private readonly seats = new Map<number, number>();
  private readonly levels: Level[] = [];
  private readonly df: number;
  private level = 0;
  private tightest: StreamSpec | undefined;

  constructor(ring: Ring) {
    this.model = new RotationModel(ring);
    this.df = computeBounds(ring.timing).df;
  }

  /** The ledger of streams that all fit, or undefined. Much quicker than admitting one by one. */
  static ofAll(ring: Ring, specs: readonly StreamSpec[]): Ledger | undefined {
    const ledger = new Ledger(ring);
    for (const spec of specs) ledger.enter(spec);
    const fit = ledger.settle(false, undefined);
    if ('reason' in fit || specs.length > MAX_CLUSTER_STREAMS) return undefined;
    if (specs.length > 0) ledger.level = fit.level;
    return ledger;
  }

  /** What keeps a stream out, if anything does. Changes nothing. */
  check(spec: StreamSpec): Obstacle | undefined {
    const fit = this.fitWith(spec);
    return 'reason' in fit ? fit : undefined;
  }

  /** Admits a stream, or returns what keeps it out. */
  admit(spec: StreamSpec): Obstacle | undefined {
    const fit = this.fitWith(spec);
    if ('reason' in fit) return fit;
    this.enter(spec);
    this.level = fit.level;
    return undefined;
  }

  /** The hold times that give the best bounds: every message in the next turn, where that fits. */
  schedule(): Schedule {
    const { model, tightest } = this;
    const whole = this.settle(true, undefined);
    const isWhole = !('reason' in whole);
    const { level, rotation } = (isWhole ? whole : this.settle(false, undefined)) as Fit;
    const { demands } = this.levelAt(level);
    const boundUs = Math.ceil(model.endsUs + rotation.totalUs);
    const shares = new Map<number, Share>();
    for (const [node, seat] of this.seats) {
      const frames = model.framesOf(demands[seat], isWhole);
      const fitsWhole = model.framesOf(demands[seat], true) <= frames;
      shares.set(node, { frames, holdUs: model.holdUs(frames), ...(fitsWhole ? { boundUs } : {}) });
    }
    return { rotation, shares, tightest };
  }

  private enter(spec: StreamSpec): void {
    const seat = this.seats.get(spec.node) ?? this.seats.size;
    this.seats.set(spec.node, seat);
    this.entries.push({ spec, seat, head: headOf(spec) });
    this.tightest = this.tighter(spec);
  }

  private fitWith(spec: StreamSpec): Fit | Obstacle {
    return this.entries.length >= MAX_CLUSTER_STREAMS
      ? { reason: 'too_many_streams' }
      : this.settle(false, spec);
  }

  /** Finds the shortest rotation that carries its own demand. */
  private settle(preferWhole: boolean, added: StreamSpec | undefined): Fit | Obstacle {
    const { model } = this;
    const addedSeat = added && (this.seats.get(added.node) ?? this.seats.size);
    const seatCount = Math.max(this.seats.size, (addedSeat ?? -1) + 1);
    const tightest = added ? this.tighter(added) : this.tightest;
    for (let level = this.level; ;) {
      const { rotationUs, demands } = this.levelAt(level);
      let [frames, longest, unshared] = [model.ring.nodes, 1, 0];
      for (let seat = 0; seat < seatCount; seat++) {
        let demand = seat < demands.length ? demands[seat] : NO_DEMAND;
        if (added && seat === addedSeat) demand = model.add(demand, added, rotationUs);
        const own = model.framesOf(demand, preferWhole);
        if (own > model.mostStreamFrames) {
          const node = [...this.seats.keys()].at(seat) ?? added?.node ?? 0;
          return { reason: 'turn_full', node, frames: own, mostFrames: model.mostStreamFrames };
        }
        frames += own - 1;
        longest = Math.max(longest, own);
        unshared += demand.unshared;
      }
      const rotation = model.rotation(frames, longest, unshared, rotationUs);
      if (tightest === undefined) return { level, rotation };
      const boundUs = Math.ceil(model.endsUs + rotation.totalUs);
      if (boundUs > this.allowedUs(tightest)) {
        const neededUs = tightest.throughCrash === true ? 2 * boundUs + this.df : boundUs;
        return {
          reason: tightest === added ? 'deadline_too_short' : 'would_break_stream',
          stream: tightest,
          neededUs,
        };
      }
      if (rotation.totalUs <= rotationUs) return { level, rotation };
      while (this.rotationAt(level) < rotation.totalUs) level++;
    }
  }

  /** The longest bound that keeps a stream's deadline. See `boundsOf` for the crash. */
  private allowedUs({ deadline, throughCrash }: StreamSpec): number {
    return throughCrash === true ? (deadline - this.df) / 2 : deadline;
  }

  private tighter(spec: StreamSpec): StreamSpec {
    const { tightest } = this;
    return tightest && this.allowedUs(tightest) <= this.allowedUs(spec) ? tightest : spec;
  }

  private rotationAt(level: number): number {
    const { levels, model } = this;
    while (levels.length <= level) {
      const rotationUs = (levels.at(-1)?.rotationUs ?? model.ring.nodes * model.hopUs) * STEP;
      levels.push({ rotationUs, demands: [], count: 0 });
    }
    return levels[level].rotationUs;
  }

  private levelAt(index: number): Level {
    const rotationUs = this.rotationAt(index);
    const level = this.levels[index];
    for (; level.count < this.entries.length; level.count++) {
      const { spec, seat, head } = this.entries[level.count];
      const before = seat < level.demands.length ? level.demands[seat] : NO_DEMAND;
      level.demands[seat] = this.model.add(before, spec, rotationUs, head);
    }
    return level;
  }
}

export interface StreamBounds {
  /** From `send` to delivery at every member, while the view stays the same. */
  readonly bound: number;
  /** The same if one view change, a crash at worst, falls in between. */
  readonly crashBound: number;
}

/**
 * A crash stops the ring for `df`, and throws away the wait for the turn and any message that was
 * partly sent. `longestUs` is the longest deadline among the node's streams.
 */
export function boundsOf(
  share: Pick<Share, 'boundUs'>,
  deadlineUs: number,
  longestUs: number,
  df: number,
): StreamBounds {
  const bound = share.boundUs ?? deadlineUs;
  return { bound, crashBound: bound + df + (share.boundUs ?? longestUs) };
}
