import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { join } from 'rtcast';
import { Hoist } from './hoist.mjs';
import { pack, PERIOD_US, STREAM, unpack } from './messages.mjs';

const PATIENCE_S = 30;
const seconds = () => performance.now() / 1000;

/**
 * Runs a hoist under its controllers, and kills the one that leads. With one controller, that is
 * started again at once. Times in the result are seconds after the kill.
 */
export async function runTrial({ controllers, profile, settleS, watchS }) {
  const shared = { cluster: `standby-${randomUUID()}`, voters: [1, 2, 3], profile };
  // The hoist's own node is the third voter, and never leads.
  const node = await join({ ...shared, id: 3, leadPriority: 0 });
  const children = new Map();
  const start = (id) => {
    const module = new URL('controller.mjs', import.meta.url);
    const child = fork(module, [JSON.stringify({ ...shared, id })]);
    children.set(
      id,
      child.once('message', () => (child.isReady = true)),
    );
  };
  async function until(what, probe) {
    for (const limit = seconds() + PATIENCE_S; seconds() < limit; await sleep(20)) {
      if ([...children.values()].some(({ exitCode }) => exitCode))
        throw new Error('a controller failed');
      const found = probe();
      if (found) return found;
    }
    throw new Error(`waited ${PATIENCE_S} s in vain until ${what}`);
  }
  const plant = await runPlant(node);
  try {
    for (let id = 1; id <= controllers; id++) start(id);
    await until('the controllers are ready', () =>
      [...children.values()].every(({ isReady }) => isReady),
    );
    await until('the loop closes', () => plant.commands.length > 0);
    await sleep(settleS * 1000);

    const last = plant.commands.at(-1);
    const killed = seconds();
    children.get(last.from).kill('SIGKILL');
    if (controllers === 1) start(last.from);
    const next = await until('a new leader commands', () =>
      plant.commands.find(({ fence }) => fence > last.fence),
    );
    await sleep(Math.max(1, killed + watchS - seconds()) * 1000);

    const samples = plant.samples.map(({ at, height }) => ({ at: at - killed, height }));
    const heights = samples.filter(({ at }) => at >= 0).map(({ height }) => Math.abs(height));
    return {
      samples,
      resumed: next.at - killed,
      bound: node.bounds.takeover / 1e6,
      worst: Math.max(...heights),
      fences: [last.fence, next.fence],
      refused: plant.hoist.refused,
    };
  } finally {
    plant.stop();
    for (const child of children.values()) child.kill('SIGKILL');
    await node.leave();
  }
}

async function runPlant(node) {
  const sensor = await node.openStream({ name: 'hoist', ...STREAM });
  const [hoist, samples, commands, began] = [new Hoist(), [], [], seconds()];
  node.on('message', ({ stream, from, data }) => {
    if (stream !== 'drive') return;
    const [fence, force] = unpack(data);
    hoist.advanceTo(seconds() - began);
    if (hoist.command(fence, force)) commands.push({ at: seconds(), from, fence });
  });
  const timer = setInterval(
    () => {
      hoist.advanceTo(seconds() - began);
      samples.push({ at: seconds(), height: hoist.height });
      sensor.send(pack(hoist.height, hoist.speed));
    },
    PERIOD_US / 1000 + 1,
  );
  return { hoist, samples, commands, stop: () => clearInterval(timer) };
}
