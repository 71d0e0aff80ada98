import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { describe } from 'vitest';
import { TRANSPORTS } from './support/cluster.js';
import { supportFile, test } from './support/lab.js';

const ROUNDS = 5;

describe.concurrent('members in worker threads', () => {
  test.for(TRANSPORTS)(
    'exit or are terminated under traffic, and leave nothing behind, on %s',
    async (transport, { lab, expect }) => {
      const flags = lab.profile('40ms', '10ms', '50ms');
      const cluster = lab.cluster({ transport, flags });
      const [peer] = await cluster.form(1);
      cluster.startTraffic();
      const { namespace } = await lab.network.addHost();
      const options = JSON.stringify({ transport, profile: flags[1], rounds: ROUNDS });
      const child = namespace.spawn([process.execPath, supportFile('worker-members.mjs'), options]);
      const [output, errors, exit] = await Promise.all([
        text(child.stdout),
        text(child.stderr),
        once(child, 'exit'),
      ]);
      expect([errors, ...exit]).toEqual(['', 0, null]);

      const { traces, counts } = JSON.parse(output);
      cluster.otherTraces.push(...traces);
      // Ends only once the peer has seen every one of them go.
      await cluster.settle();
      expect(new Set(peer.views.flatMap(({ members }) => members)).size).toBe(2 + 2 * ROUNDS);
      expect(counts.at(-1)).toEqual(counts[0]);
    },
  );
});
