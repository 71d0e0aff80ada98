import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { LINK_RATE } from './rtcast.mjs';

const MEMBER = fileURLToPath(new URL('../members/control/main.mjs', import.meta.url));

/** Nodes that run control steps or write objects. `options` are further ones of `join()`. */
export function controlNodes(bench, options = {}) {
  return {
    label: 'rtcast (ethernet, generic)',
    start(host) {
      const all = {
        ...{ id: host.number, interface: 'eth0', transport: 'ethernet', ...options },
        profile: { extends: 'generic', linkRate: LINK_RATE },
        recordDir: join(bench.scratch, 'flight-records'),
      };
      return { application: host.namespace.spawn([process.execPath, MEMBER, JSON.stringify(all)]) };
    },
  };
}

/** Gives each member its workload for a while. Resolves with each one's samples. */
export function runWorkloads(cluster, workloads, durationMs) {
  const { members } = cluster;
  return cluster.inOneView(async () => {
    members.forEach((member, index) => member.command(JSON.stringify(workloads[index])));
    await cluster.expect('the workloads to start', () =>
      members.every(({ reports }) => reports.length > 0),
    );
    for (const { reports } of members) reports.shift();
    await sleep(durationMs);
    return (await cluster.report()).map(({ samples }) => samples);
  });
}
