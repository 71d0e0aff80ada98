import { describe } from 'vitest';
import { MAX_MESSAGE_BYTES } from '../../src/wire/limits.js';
import { TRANSPORTS, watchViews } from './support/cluster.js';
import { test } from './support/lab.js';
import { holdFor, until, wallNow } from './support/wait.js';

// `describe.concurrent.for` would run them one by one.
describe.for(TRANSPORTS)('on %s', { concurrent: true }, (transport) => {
  test('a node survives a link that goes down, flaps, or is deleted', async ({ lab, expect }) => {
    const cluster = lab.cluster({ transport, voters: [1, 2, 3] });
    const [a, b, c] = await cluster.form(3);
    const { namespace } = c.host;
    const setLink = (state: string) => namespace.ip(`link set dev eth0 ${state}`);
    const changes = watchViews([a, b]);
    cluster.startTraffic();

    for (const [takeAway, bringBack] of [
      [() => setLink('down'), () => setLink('up')],
      [() => c.host.unplug(), () => c.host.plug()],
    ]) {
      await takeAway();
      const [lostAt, cpuTime] = [wallNow(), c.cpuTime()];
      expect((await cluster.agree([c])).primary).toBe(false);
      expect((await cluster.agree([a, b])).primary).toBe(true);
      await cluster.deliverFor(cluster.bounds.df);
      // A thread that spun at real-time priority would take a whole core.
      expect(c.cpuTime() - cpuTime).toBeLessThan((wallNow() - lostAt) / 2);
      await bringBack();
      await cluster.agree();
      await cluster.exchange();
    }

    await namespace.ip('address flush dev eth0');
    await cluster.deliverFor(cluster.bounds.df, [a, b]);
    await namespace.ip(`address add ${c.host.address()}/24 dev eth0`);
    await cluster.agree();

    for (const share of [0.1, 0.5, 0.2, 0.8]) {
      for (const state of ['down', 'up']) {
        await setLink(state);
        await holdFor(share * cluster.bounds.df);
      }
    }
    await cluster.deliverFor(cluster.bounds.df);
    await cluster.settle();
    expect(c.running).toBe(true);
    expect(changes().filter((change) => !/: 1,2(,3)?$/.test(change))).toEqual([]);
  });

  test('traffic outlives the groups of a switch that snoops IGMP', async ({ lab, expect }) => {
    const { switches } = lab.network;
    const snooping = 'mcast_snooping 1 mcast_querier 1 mcast_membership_interval 300';
    const queries = 'mcast_query_response_interval 10 mcast_query_interval 100';
    await switches.ip(`link set dev br0 type bridge ${queries} mcast_startup_query_interval 100`);
    await switches.ip(`link set dev br0 type bridge ${snooping}`);
    const cluster = lab.cluster({ transport });
    const nodes = await cluster.form(3);
    const changes = watchViews(nodes);
    cluster.startTraffic();

    // A group that is joined once and never again shows when the switch has forgotten.
    const control = '239.1.2.3';
    const known = async () => (await switches.run(['bridge', 'mdb', 'show'])).includes(control);
    await nodes[0].host.namespace.ip(`address add ${control}/32 dev eth0 autojoin`);
    await until('the switch learns a group', known);
    await lab.faults.add('output', 'ip protocol igmp counter drop');
    await until('the switch forgets the group', async () => !(await known()));
    await cluster.deliverFor(2 * cluster.bounds.df);

    expect(changes()).toEqual([]);

    if (transport === 'udp') {
      // If the nodes' own reports are lost as well, all that is left is to name the likely cause.
      await lab.faults.add('prerouting', 'ip protocol igmp counter drop');
      // The port that the switch forgets first goes deaf. The last may only be left out by the others.
      const warning = await until(
        'a node is isolated',
        () => nodes.flatMap((node) => node.all('warning', 'isolated'))[0],
      );
      expect(warning.message).toContain('IGMP');
      await lab.faults.heal();
    }
    await cluster.settle();
  });

  test('either of two networks can be cut, at the price of a warning', async ({ lab, expect }) => {
    const hosts = await Promise.all([1, 2, 3].map(() => lab.network.addHost()));
    await Promise.all(hosts.map((host) => host.plug(1)));
    const cluster = lab.cluster({ transport, interfaces: ['eth0', 'eth1'] });
    const nodes = await cluster.form(3, (id) => ({ host: hosts[id - 1] }));
    const warnedOf = (name: string) =>
      until(`node 3 warns of ${name}`, () =>
        nodes[2]
          .all('warning')
          .find(
            ({ code, message }) =>
              ['network_silent', 'link_down'].includes(code) && message.includes(name),
          ),
      );
    const changes = watchViews(nodes);
    cluster.startTraffic();

    await lab.faults.cut(hosts, hosts, 0);
    await warnedOf('eth0');
    await cluster.deliverFor(2 * cluster.bounds.df);
    await lab.faults.heal();
    await hosts[2].namespace.ip('link set dev eth1 down');
    await warnedOf('eth1');
    await cluster.deliverFor(2 * cluster.bounds.df);
    await cluster.settle();
    expect(changes()).toEqual([]);
    expect(cluster.timingViolations()).toEqual([]);
  });

  test('a node behind a small MTU is refused, and told the size', async ({ lab, expect }) => {
    const cluster = lab.cluster({ transport });
    const [a, b] = await cluster.form(2);
    const changes = watchViews([a, b]);
    cluster.startTraffic();
    const host = await lab.network.addHost();
    const setMtu = (mtu: number) =>
      lab.network.switches.ip(`link set dev ${host.port()} mtu ${mtu}`);
    await setMtu(1200);
    const c = await cluster.start(3, { host });

    expect((await c.reports('warning', 'mtu')).message).toMatch(/\b(1472|1500)\b/);
    await b.delivers(a.send({ bytes: MAX_MESSAGE_BYTES }));
    await cluster.deliverFor(cluster.bounds.dj, [a, b]);
    expect(changes()).toEqual([]);

    await setMtu(1500);
    await cluster.agree();
    await c.delivers(a.send({ bytes: MAX_MESSAGE_BYTES }));
    await cluster.settle();
  });

  test('the named interface is used, wherever the default route leads', async ({ lab, expect }) => {
    const host = await lab.network.addHost();
    await host.plug(1);
    await host.namespace.ip('route add default dev eth1');
    await lab.faults.watch(1);
    const cluster = lab.cluster({ transport });
    await cluster.form(2, (id) => (id === 2 ? { host } : {}));
    await cluster.settle();

    const unnamed = await lab.cluster({ transport, interfaces: [] }).start(3, { host });
    expect((await unnamed.reports('view')).members).toEqual([3]);
    const misnamed = await lab
      .cluster({ transport, interfaces: ['eth7'] })
      .start(4, { host, flags: ['--no-wait-for-interface'] });
    expect(await misnamed.ends()).toBe(2);
    expect(misnamed.stderr).toMatch(/eth7.*eth0.*eth1/s);
    expect(await lab.faults.matched()).toBe(0);

    await lab.cluster({ transport, interfaces: ['eth1'] }).start(5, { host });
    await until('a node that names the other interface is heard there', () => lab.faults.matched());
  });
});
