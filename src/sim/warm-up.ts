import { resolveTiming } from '../../admission/timing.js';
import { World } from './world.js';

const SMALL_QUEUES = { inbox: 1 << 17, outbox: 1 << 14, express: 1 << 12 };

/** Runs joins, traffic, repairs and a crash, so that the first real failure meets compiled code. */
export function warmUp(): void {
  const timing = resolveTiming({ du: 1000, dc: 1000, dh: 2000 });
  const world = new World(1, timing, { queueSizes: SMALL_QUEUES, logFrames: 32 });
  const processes = [1, 2, 3].map((id) => world.start(id));
  world.runSync(6000);
  world.medium.loss = 0.1;
  for (let round = 0; round < 9; round++) {
    const sender = processes[round % 3];
    sender.recorder.send(`${round}`, 300 * round, { order: round % 2 === 0 ? 'agreed' : 'safe' });
    sender.wake();
    world.runSync(300);
  }
  world.medium.loss = 0;
  processes[0].crash();
  world.runSync(8000);
}
