import type { Timing } from './timing.js';

/** What a profile promises, in microseconds. `docs/bounds.md` has the full argument. */
export interface Bounds {
  /** From a node's start until it is in every member's view. */
  readonly dj: number;
  /** From a crash until it is out of every member's view. */
  readonly df: number;
  /** What each further crash while a view closes adds to `df`. */
  readonly dfFurther: number;
  /** The most that two members' cluster times differ. */
  readonly skew: number;
  /** From a leader's crash until another voter leads. */
  readonly takeover: number;
}

export function computeBounds(timing: Timing): Bounds {
  const { du, dh, dn } = timing;
  // A node may crash just after a heartbeat sent du early, so the next is due dh + du later.
  // Then four hops: the roll call misses it and probes; the probe stays unanswered and the
  // members propose; they vote; they install. Gaps are repaired while the probe runs.
  const df = dh + du + 4 * dn;
  // A member that falls silent while the view closes had spoken at most dc into the round, and
  // is given up 2·dc + 3·du later. The round then starts again, 3·dn after it first did.
  const dfFurther = 3 * dn;
  // The worst join is a restart, which waits for the verdict on its old self (df - 2·dn; this
  // covers listening). Four hops greet both ways and read the clock, three wait out a view that
  // is closing for other joiners, and three more close its own.
  const dj = df - 2 * dn + (4 + 3 + 3) * dn;
  // The successor claims the lead once the view has closed, and the votes take a hop back. A vote
  // that is still bound comes free no later: it was given within dc of the crash, for df.
  const takeover = df + 2 * dn;
  return { dj, df, dfFurther, skew: Math.ceil(2 * clockLimits(timing).errorUs), takeover };
}

/** Each is on the clock of the node that counts it. */
export interface LeaseTimes {
  /** How long after a claim's arrival a vote stays bound. */
  readonly promiseUs: number;
  /** How long after the claim's sending that vote lets its sender lead. */
  readonly leaseUs: number;
  /** The time to act on a lease that was read in its last instant. */
  readonly actUs: number;
}

/** A renewal takes a heartbeat and two hops, and `leaseUs` is above that for every legal profile. */
export function leaseTimes(timing: Timing): LeaseTimes {
  const { drift, du } = timing;
  const promiseUs = computeBounds(timing).df * (1 - drift);
  // The holder's clock may be slow while the voter's is fast.
  return { promiseUs, leaseUs: Math.floor(promiseUs * (1 - 2 * drift) - du), actUs: du };
}

export interface ClockLimits {
  /** Slower round trips are discarded. */
  readonly roundTripUs: number;
  /** Time between two readings. */
  readonly intervalUs: number;
  /** The most that a member's time differs from its reference's. */
  readonly errorUs: number;
}

const LONGEST_READING_INTERVAL_US = 200_000;
/** The error bound holds as long as one reading in this many is fast enough. */
export const READINGS_PER_SUCCESS = 4;

export function clockLimits({ dc, drift }: Timing): ClockLimits {
  // A reading is wrong by at most half its round trip. It then ages at 4·drift: the two
  // oscillators part at 2·drift, and the estimated rate may add as much again.
  const roundTripUs = dc / 2;
  const agingPerInterval = 4 * drift * READINGS_PER_SUCCESS;
  // Reading often enough keeps aging under dc/8, so that the skew stays under 3/4 of dc.
  const intervalUs = Math.min(LONGEST_READING_INTERVAL_US, dc / 8 / agingPerInterval);
  return { roundTripUs, intervalUs, errorUs: roundTripUs / 2 + agingPerInterval * intervalUs };
}
