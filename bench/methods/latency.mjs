import { pace } from '../support/metronome.mjs';
import { percentile } from '../support/statistics.mjs';
import { withUsage } from './usage.mjs';

/** Microseconds from just before a send to the listener at each other node. */
export function timeMessages(cluster, { warmUpMs, measureMs }, { senders, hertz }) {
  const sending = cluster.members.slice(0, senders);
  return cluster.inOneView(async () => {
    await pace(sending, hertz, warmUpMs);
    const coldP99 = percentile((await cluster.drain()).flat(), 0.99);
    const usage = await withUsage(cluster, () => pace(sending, hertz, measureMs));
    const samples = (await cluster.drain()).flat();
    return { p50: percentile(samples, 0.5), p99: percentile(samples, 0.99), coldP99, ...usage };
  });
}

export async function latencyAt1kHz(cluster, durations, senders) {
  await cluster.form();
  return timeMessages(cluster, durations.latency, { senders, hertz: 1000 });
}
