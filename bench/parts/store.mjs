// Three nodes on one disk write values of 100 bytes to 10,000 keys at random. A write counts when it
// is confirmed, which in both stores means that a majority has synced it. Each node has a Node.js
// client process: etcd's speak gRPC straight to the leader, and rtcast's use their node's socket.
// rtcast is measured again with the writers in the node's own process, which etcd does not offer
// to Node.js. The directory is the system's temporary one, which TMPDIR sets.
import { closeSync, fsyncSync, openSync, statfsSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { etcd, rtcastStore } from '../contenders/stores.mjs';
import { nowUs } from '../support/clock.mjs';
import { cpuTimeUs, residentMegabytes } from '../support/procfs.mjs';
import { atMost, pick, ratioTo, row } from '../support/rows.mjs';
import { largest, median, percentile, sum } from '../support/statistics.mjs';

const KEYS = 10_000;
const WRITERS = 64;
const TMPFS = 0x01021994;
const PATIENCE_MS = 600_000;

async function load(cluster, members, writers, seconds, writes = Infinity) {
  for (const member of members) member.command(`load ${writers} ${seconds} ${writes}`);
  await cluster.expect(
    'the writes',
    () => members.every(({ reports }) => reports.length > 0),
    PATIENCE_MS,
  );
  const reports = members.map((member) => member.reports.shift());
  const samples = reports.flatMap((report) => report.samples);
  const total = sum(reports.map((report) => report.writes));
  const rate = total / largest(reports.map((report) => report.seconds));
  return { total, rate, p50: median(samples), p99: percentile(samples, 0.99) };
}

async function durableWrites(cluster, _, seconds) {
  await cluster.form();
  const { members } = cluster;
  const serverUs = () => sum(members.map(({ protocol }) => cpuTimeUs(protocol.pid)));
  await load(cluster, members, WRITERS, seconds);
  await load(cluster, [members[0]], 1, seconds);
  const one = await load(cluster, [members[0]], 1, seconds);
  const beforeUs = serverUs();
  const many = await load(cluster, members, WRITERS, seconds);
  const cpu = (serverUs() - beforeUs) / many.total;
  return {
    one50: one.p50,
    one99: one.p99,
    rate: many.rate,
    many50: many.p50,
    many99: many.p99,
    cpu,
  };
}

/** A node's memory swings with its collector, so each figure is the median of the last ten looks. */
async function memoryAfterWrites(cluster, _, marks) {
  await cluster.form();
  const { members } = cluster;
  const figures = [];
  for (const [at, mark] of marks.entries()) {
    const step = Math.ceil(marks[0] / 20 / members.length);
    const looks = [];
    for (let done = marks[at - 1] ?? 0; done < mark; done += step * members.length) {
      await load(cluster, members, WRITERS, Infinity, step);
      looks.push(largest(members.map(({ protocol }) => residentMegabytes(protocol.pid))));
    }
    figures.push(median(looks.slice(-10)));
  }
  return figures;
}

function describeDisk(directory) {
  if (statfsSync(directory).type === TMPFS)
    return 'The directory is in memory, so no sync is real: set TMPDIR.';
  const file = openSync(join(directory, 'sync-probe'), 'w');
  const times = Array.from({ length: 100 }, () => {
    const startUs = nowUs();
    writeSync(file, Buffer.alloc(4096, 1), 0, 4096, 0);
    fsyncSync(file);
    return nowUs() - startUs;
  });
  closeSync(file);
  return `Writing and syncing 4 KiB takes ${Math.round(median(times))} us on this disk.`;
}

export const store = {
  title: 'Durable writes, 3 nodes on one disk',
  async measure(bench) {
    const seconds = bench.quick ? 0.5 : 2.5;
    const peer = etcd(bench, KEYS);
    bench.note(describeDisk(bench.scratch));
    const rows = [];
    for (const kind of ['socket', 'library']) {
      const contenders = { rtcast: rtcastStore(bench, kind, KEYS), etcd: peer };
      const results = await bench.compare(contenders, 3, durableWrites, seconds);
      const line = (name, unit, figure, comparison) =>
        row(`${kind}, ${name}`, unit, pick(results, figure), ratioTo('etcd', comparison, 1));
      const many = `${3 * WRITERS} writers`;
      rows.push(
        line('one writer, p50', 'us', 'one50', '<'),
        line('one writer, p99', 'us', 'one99', '<'),
        line(many, 'writes/s', 'rate', '>='),
        line(`${many}, p50`, 'us', 'many50', '<'),
        line(`${many}, p99`, 'us', 'many99', '<'),
      );
      if (kind === 'socket') rows.push(line('processor time of the 3 servers', 'us/write', 'cpu'));
    }
    bench.noteSettings({ peer });
    return rows;
  },
};

export const storeMemory = {
  title: 'Memory of the store, from 100,000 to a million keys',
  onRequest: true,
  async measure(bench) {
    const marks = bench.quick ? [6000, 60_000] : [100_000, 1_000_000];
    const figures = await bench.measure(rtcastStore(bench, 'library'), 3, memoryAfterWrites, marks);
    const [first, last] = figures ?? [];
    bench.note('Every write has a new key. The figure is the whole process of the largest node.');
    return [
      ...marks.map((mark, at) =>
        row(`after ${mark.toLocaleString('en-US')} writes`, 'MiB', { rtcast: figures?.[at] }),
      ),
      row('the second over the first', '', { rtcast: figures && last / first }, atMost(1.1)),
    ];
  },
};
