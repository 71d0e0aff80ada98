// A node of the parts `control` and `objects`. A line starts one of WORKLOADS, and `report` ends it.
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { join } from 'rtcast';
import { openObjects } from 'rtcast/objects';
import { nowUs } from '../../support/clock.mjs';
import { createSamples, readSamples, record, STEPS } from './steps.mjs';

const BUSY_MS = 10;

const node = await join(JSON.parse(process.argv[2]));
const emit = (event, fields) => console.log(JSON.stringify({ event, ...fields }));
node.on('view', ({ members }) => emit('view', { members }));
node.on('excluded', () => emit('view', { members: [] }));
const objects = node.voters.length > 0 ? openObjects(node) : undefined;

let samples;
let endings = [];

const WORKLOADS = {
  /** One of STEPS. On the event loop, a step that has an input runs as soon as that arrives. */
  async step({ step, from, to, period, phase, isTask, isBusy }) {
    const stream = { name: to, bytes: 8, period, deadline: '5s', burst: 32 };
    const writes = to ? { output: await node.openStream(stream) } : {};
    const reads = from ? { input: node.subscribe(from) } : {};
    const data = { step, samples };
    if (isTask) {
      const module = new URL('steps.mjs', import.meta.url);
      const task = await node.startTask({ module, period, phase, reads, writes, data });
      task.on('overrun', () => undefined);
      endings.push(() => task.stop());
    } else if (from) {
      const onMessage = (message) =>
        message.stream === from && STEPS[step]({ writes, data }, message);
      node.on('message', onMessage);
      endings.push(() => node.off('message', onMessage));
    } else {
      let time = Math.ceil(node.now() / period) * period;
      repeat(async () => {
        await node.at((time += period));
        STEPS[step]({ time, writes, data });
      });
    }
    endings.push(
      () => writes.output?.close(),
      () => reads.input?.close(),
    );
    if (isBusy) repeat(keepBusy);
  },

  /** On the leader, once a millisecond: an update, or a send that waits until all hold it. */
  async write({ count, bytes, isSend }) {
    await objects.whenReady();
    if (node.role !== 'leader') return;
    const value = new Uint8Array(bytes);
    for (let index = 0; index < count; index++) {
      if (objects.create(`${index}`, value)) await objects.register(`${index}`, { window: '2s' });
    }
    let turn = 0;
    repeat(async () => {
      await sleep(1);
      const name = `${turn++ % count}`;
      const beganUs = nowUs();
      if (isSend) await node.send(value, { order: 'safe' });
      else if (!objects.update(name, value)) throw new Error('the lead was lost');
      record(samples, beganUs, nowUs() - beganUs);
    });
  },
};

function repeat(action) {
  let isOn = true;
  const running = (async () => {
    while (isOn) await action();
  })();
  endings.unshift(() => ((isOn = false), running));
}

/** Makes garbage for half of the time, as a program that serves pages or parses files might. */
async function keepBusy() {
  const kept = [];
  for (const end = performance.now() + BUSY_MS; performance.now() < end;)
    kept.push(JSON.parse(JSON.stringify({ list: Array.from({ length: 50 }, Math.random) })));
  await sleep(BUSY_MS * (0.5 + Math.random()));
}

for await (const line of createInterface({ input: process.stdin })) {
  if (line === 'report') {
    for (const end of endings) await end();
    endings = [];
    emit('report', { samples: readSamples(samples) });
  } else {
    const { workload, ...settings } = JSON.parse(line);
    samples = createSamples();
    await WORKLOADS[workload](settings);
    emit('report', {});
  }
}
process.exit();
