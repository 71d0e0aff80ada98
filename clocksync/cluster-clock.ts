/** While it is ahead of where it should be, cluster time runs at half speed. */
const CATCH_UP_RATE = 0.5;

/** Cluster time as an offset and a rate over the monotonic clock. All values are microseconds. */
export class ClusterClock {
  /** Cluster time should have been `timeUs` at the monotonic instant `baseUs`. */
  timeUs = 0;
  rate = 1;
  /** How far the shown time was ahead of that at `baseUs`. It is worked off, never stepped back. */
  aheadUs = 0;

  constructor(public baseUs: number) {}

  /** The time to show. It never runs backwards, except through `reset`. */
  read(nowUs: number): number {
    const ahead = this.aheadUs - (nowUs - this.baseUs) * CATCH_UP_RATE;
    return this.estimate(nowUs) + Math.min(this.aheadUs, Math.max(0, ahead));
  }

  /** The best knowledge of the cluster's time, which is what other nodes are told. */
  estimate(nowUs: number): number {
    return this.timeUs + (nowUs - this.baseUs) * this.rate;
  }

  /** The monotonic instant at which `estimate` gives `timeUs`. */
  monotonicAt(timeUs: number): number {
    return this.baseUs + (timeUs - this.timeUs) / this.rate;
  }

  /** The monotonic instant at which `read` gives `timeUs`. */
  monotonicWhenRead(timeUs: number): number {
    const whileAheadUs = (timeUs - this.timeUs - this.aheadUs) / (this.rate - CATCH_UP_RATE);
    return Math.min(this.monotonicAt(timeUs), this.baseUs + whileAheadUs);
  }

  /** Steps forwards, or slows down, to meet a better estimate. */
  steer(nowUs: number, timeUs: number, rate: number): void {
    const aheadUs = Math.max(0, this.read(nowUs) - timeUs);
    this.reset(nowUs, timeUs, rate);
    this.aheadUs = aheadUs;
  }

  /** Steps either way. Only a node that is in no view may do this. */
  reset(nowUs: number, timeUs: number, rate: number): void {
    this.baseUs = nowUs;
    this.timeUs = timeUs;
    this.rate = rate;
    this.aheadUs = 0;
  }
}
