import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'rtcast';
import { nowUs } from '../support/clock.mjs';
import { percentile } from '../support/statistics.mjs';

export const MEMBERS = 50;
export const MODES = ['carry-on', 'flush'];
const JOINS = { warmUp: 30, measured: 100 };
const PAUSE_MS = 10;

/** For each mode: milliseconds from a `join` until the last of the members has the new view. */
export async function groupJoin(cluster) {
  const { hosts, contender } = cluster;
  await cluster.form();
  const clients = [];
  try {
    while (clients.length < MEMBERS) {
      const client = await connect(contender.socketOf(hosts[clients.length % hosts.length]));
      clients.push(client.on('flush', ({ group }) => client.flush(group)));
    }
    const figures = {};
    for (const mode of MODES)
      figures[mode] = await cluster.inOneView(() => timeJoins(clients, mode));
    return figures;
  } finally {
    await Promise.all(clients.map((client) => client.close()));
  }
}

async function timeJoins(clients, mode) {
  const [joiner, ...others] = clients;
  const join = (client) => client.join(mode, { mode });
  await Promise.all([allSee(others), ...others.map(join)]);
  const samples = [];
  for (let count = 0; count < JOINS.warmUp + JOINS.measured; count++) {
    await sleep(PAUSE_MS);
    const seen = allSee(clients);
    const startUs = nowUs();
    await Promise.all([join(joiner), seen]);
    if (count >= JOINS.warmUp) samples.push((nowUs() - startUs) / 1000);
    await Promise.all([allSee(others), joiner.leave(mode)]);
  }
  return { p50: percentile(samples, 0.5), p99: percentile(samples, 0.99) };
}

/** Resolves once each of them has a view with as many members as they are. */
function allSee(clients) {
  const sees = (client) =>
    new Promise((resolve, reject) => {
      const look = ({ members }) => {
        if (members.length !== clients.length) return;
        client.off('group', look).off('close', reject);
        resolve();
      };
      client.on('group', look).on('close', reject);
    });
  return Promise.all(clients.map(sees));
}
