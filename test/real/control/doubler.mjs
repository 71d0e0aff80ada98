// A task for the tests. It writes twice what it reads, and does what it is told.
let runs = 0;

export function setup({ data }) {
  if (data?.failsToStart) throw new Error('no such sensor');
}

export default function step(cycle) {
  const { reads, writes, time } = cycle;
  const order = cycle.receive();
  if (order === 'throw' || cycle.data?.throwsAtOnce) throw new Error('division by zero');
  if (order === 'flood') cycle.post([1, 2, 3, 4].map(() => writes.doubled.send('x')));
  if (typeof order === 'number') for (const end = cycle.now() + order; cycle.now() < end;);
  const value = reads.input?.latest()?.data[0];
  if (value !== undefined) writes.doubled.send(Uint8Array.of(2 * value));
  cycle.healthy();
  if (runs++ < 3) cycle.post({ time, leads: cycle.lease() !== null });
}
