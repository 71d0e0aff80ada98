/** A small seeded generator (sfc32). One seed gives one run, on any machine. */
export class Random {
  private a = 0x9e3779b9;
  private b: number;
  private c: number;
  private count = 1;

  constructor(seed: number) {
    this.b = seed | 0;
    this.c = Math.floor(seed / 2 ** 32) | 0;
    for (let round = 0; round < 15; round++) this.next();
  }

  /** From 0 up to, but without, 1. */
  next(): number {
    const result = (this.a + this.b + this.count++) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + result) | 0;
    return (result >>> 0) / 2 ** 32;
  }

  between(low: number, high: number): number {
    return low + this.next() * (high - low);
  }

  /** Both ends included. */
  integer(low: number, high: number): number {
    return Math.floor(this.between(low, high + 1));
  }

  chance(probability: number): boolean {
    return probability > 0 && this.next() < probability;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.integer(0, items.length - 1)];
  }

  /** Like `between`, but half of the draws are one of the two ends, where bounds break. */
  extreme(low: number, high: number): number {
    const draw = this.next();
    if (draw < 0.5) return draw < 0.2 ? low : high;
    return low + (draw - 0.5) * 2 * (high - low);
  }
}
