/** One of Cristian's readings: at the local instant `atUs` the reference showed `timeUs`. */
export interface Reading {
  readonly atUs: number;
  readonly timeUs: number;
  /** The most by which `timeUs` can be wrong. */
  readonly errorUs: number;
}

/** The four instants of a round trip: the outer two on our clock, the inner on the reference's. */
export interface RoundTrip {
  readonly askedUs: number;
  readonly receivedUs: number;
  readonly answeredUs: number;
  readonly arrivedUs: number;
}

export function readingOf(trip: RoundTrip, drift: number): Reading {
  const wholeUs = trip.arrivedUs - trip.askedUs;
  // The time that the question waited at the reference is known, and adds only drift.
  const transitUs = Math.max(0, wholeUs - (trip.answeredUs - trip.receivedUs));
  return {
    atUs: trip.arrivedUs,
    timeUs: trip.answeredUs + transitUs / 2,
    errorUs: transitUs / 2 + 2 * drift * wholeUs,
  };
}

/** Oscillators follow the temperature, so the rate is taken over one to two such spans. */
const RATE_SPAN_US = 30e6;
/** Once its rate is corrected a clock ages far more slowly than `drift` allows. */
const USUAL_AGING = 0.25;

/** Keeps the best reading of one reference, and the rate of that reference against our clock. */
export class Readings {
  rate = 1;
  private best: Reading | undefined;
  private older: Reading | undefined;
  private newer: Reading | undefined;

  /** `renewAboveUs`: with an error bound above this, any reading that lowers it is taken. */
  constructor(
    private readonly drift: number,
    private readonly renewAboveUs: number,
  ) {}

  get isEmpty(): boolean {
    return this.best === undefined;
  }

  /** Returns false for a round trip that is too slow to improve on what is known. */
  offer(reading: Reading): boolean {
    if (!this.improves(reading)) return false;
    this.best = reading;
    this.learnRate(reading);
    return true;
  }

  timeAt(nowUs: number): number {
    return this.best === undefined ? NaN : this.best.timeUs + (nowUs - this.best.atUs) * this.rate;
  }

  errorAt(nowUs: number): number {
    if (this.best === undefined) return Infinity;
    const aging = 2 * this.drift + Math.abs(this.rate - 1);
    return this.best.errorUs + aging * (nowUs - this.best.atUs);
  }

  private improves({ atUs, timeUs, errorUs }: Reading): boolean {
    if (this.best === undefined) return true;
    const boundUs = this.errorAt(atUs);
    if (boundUs > this.renewAboveUs && errorUs < boundUs) return true;
    // Further off than both error bounds allow: the reference's clock was moved.
    if (Math.abs(timeUs - this.timeAt(atUs)) > errorUs + boundUs) return true;
    return errorUs <= this.best.errorUs + USUAL_AGING * this.drift * (atUs - this.best.atUs);
  }

  private learnRate(reading: Reading): void {
    if (this.newer === undefined || reading.atUs - this.newer.atUs > RATE_SPAN_US) {
      this.older = this.newer ?? reading;
      this.newer = reading;
    }
    const from = this.older ?? reading;
    const spanUs = reading.atUs - from.atUs;
    // Until the span is long enough, the errors of its two ends would swamp the drift.
    if (from.errorUs + reading.errorUs >= (spanUs * this.drift) / 2) return;
    const rate = (reading.timeUs - from.timeUs) / spanUs;
    this.rate = Math.min(1 + 2 * this.drift, Math.max(1 - 2 * this.drift, rate));
  }
}
