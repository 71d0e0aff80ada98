import type { World } from '../world.js';

/** Has random nodes send: single messages, bursts, long ones and safe ones. */
export class Traffic {
  private readonly safeShare: number;
  private label = 0;

  constructor(private readonly world: World) {
    this.safeShare = world.random.pick([0, 0.2, 0.2, 1]);
  }

  spread(fromUs: number, toUs: number, count: number): void {
    const { world } = this;
    for (let index = 0; index < count; index++)
      world.at(world.random.between(fromUs, toUs), () => this.send());
  }

  private send(): void {
    const { random, running } = this.world;
    if (running.length === 0) return;
    const process = random.pick(running);
    if (process.isApplicationBlocked) return;
    for (let left = random.chance(0.1) ? random.integer(2, 25) : 1; left > 0; left--) {
      const bytes = random.chance(0.1) ? random.integer(500, 6000) : random.integer(0, 100);
      const order = random.chance(this.safeShare) ? 'safe' : 'agreed';
      process.recorder.send(`${this.label++}`, bytes, { order });
    }
  }
}
