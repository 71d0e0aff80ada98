import { describe } from 'vitest';
import { TRANSPORTS, watchViews } from './support/cluster.js';
import { hostsOf, test, type Lab } from './support/lab.js';
import type { NodeProcess } from './support/node-process.js';
import { holdFor, until, wallNow } from './support/wait.js';

describe.concurrent('a partition', () => {
  test('of any length around df ends with data flowing', async ({ lab, expect }) => {
    const cluster = lab.cluster();
    const [a, b, c] = await cluster.form(3);
    const changes = watchViews([a]);
    cluster.startTraffic();
    for (const share of [0.25, 0.5, 0.7, 0.85, 1, 1.5]) {
      await lab.faults.cut(hostsOf(a, b), hostsOf(c));
      await holdFor(share * cluster.bounds.df);
      await lab.faults.heal();
      await cluster.deliverFor(cluster.bounds.df);
      await cluster.agree();
      await cluster.exchange();
    }
    await cluster.settle();
    expect(changes()).toContain('1: 1,2');
  });

  interface Break {
    name: string;
    strike: (lab: Lab, nodes: NodeProcess[]) => Promise<void>;
    mayLose: number[];
    warning: string;
  }
  const breaks: Break[] = [
    {
      name: 'a deaf node',
      strike: ({ faults }, [a, ...rest]) => faults.block(hostsOf(...rest), hostsOf(a)),
      mayLose: [1],
      warning: 'isolated',
    },
    {
      name: 'a mute node',
      strike: ({ faults }, [a, ...rest]) => faults.block(hostsOf(a), hostsOf(...rest)),
      mayLose: [1],
      warning: 'left_out',
    },
    {
      name: 'a broken pair',
      strike: ({ faults }, [a, b]) => faults.cut(hostsOf(a), hostsOf(b)),
      mayLose: [1, 2],
      warning: 'left_out',
    },
    {
      name: 'a one-way link',
      strike: ({ faults }, [a, b]) => faults.block(hostsOf(a), hostsOf(b)),
      mayLose: [1, 2],
      warning: 'left_out',
    },
  ];

  test.for(breaks)(
    'by $name costs one member, who knows it, and does not flap',
    async ({ strike, mayLose, warning }, { lab, expect }) => {
      const cluster = lab.cluster();
      const nodes = await cluster.form(3);
      const changes = watchViews(nodes);
      cluster.startTraffic();
      await strike(lab, nodes);
      const loser = await until('a node is alone', () =>
        nodes.find(({ view }) => view?.members.length === 1),
      );
      expect(mayLose).toContain(loser.id);
      await loser.reports('warning', warning);
      const rest = nodes.filter((node) => node !== loser);
      const { members } = await cluster.agree(rest);
      // Longer than two of the longest back-offs.
      await cluster.deliverFor(10 * cluster.bounds.df, rest);
      expect(changes()).toEqual(nodes.map(({ id }) => `${id}: ${id === loser.id ? id : members}`));
      await lab.faults.heal();
      await cluster.settle();
    },
  );

  test.for(TRANSPORTS)(
    'lets both sides go on, only one as primary, and merge again, on %s',
    async (transport, { lab, expect }) => {
      const cluster = lab.cluster({ transport, voters: [1, 2, 3] });
      const [a, b, c, d] = await cluster.form(4);
      const sides = [
        [a, d],
        [b, c],
      ];
      cluster.startTraffic();
      await cluster.deliverFor(cluster.timing.dh);
      const changes = watchViews([a, b]);
      await lab.faults.cut(hostsOf(a, d), hostsOf(b, c));
      const cutAt = wallNow();
      const views = await Promise.all(sides.map((side) => cluster.agree(side)));
      expect(views.map(({ primary }) => primary)).toEqual([false, true]);
      for (const { view } of sides[0]) expect(view!.wall - cutAt).toBeLessThan(cluster.bounds.df);
      await Promise.all(sides.map((side) => cluster.exchange(side)));
      expect(changes()).toEqual(['1: 1,4', '2: 2,3']);

      const transitions = [a, b].map((node) => node.all('transition').length);
      await lab.faults.heal();
      await cluster.settle();
      expect(a.view?.primary).toBe(true);
      expect(a.all('transition')[transitions[0]].members).toEqual([1, 4]);
      expect(b.all('transition')[transitions[1]].members).toEqual([2, 3]);
    },
  );

  test('holds a safe message back until the member that lacks it is gone', async ({
    lab,
    expect,
  }) => {
    const cluster = lab.cluster();
    const [a, b, c] = await cluster.form(3);
    const { view: whole } = await c.delivers(a.send({ order: 'safe' }));
    await lab.faults.block(hostsOf(a, b), hostsOf(c));
    const data = a.send({ order: 'safe' });
    for (const node of [a, b]) {
      const delivery = await node.delivers(data);
      const between = node.log.slice(
        node.log.findLastIndex(({ id }) => id === whole),
        node.log.indexOf(delivery),
      );
      expect(between.find(({ event }) => event === 'transition')?.members).toEqual([1, 2]);
    }
    await lab.faults.heal();
    await cluster.settle();
    expect(c.messages.map((message) => message.data)).not.toContain(data);
  });
});
