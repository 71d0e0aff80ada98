// A client that writes to a store. `load WRITERS SECONDS WRITES` runs until either limit, and reports.
import { connect as connectHttp2 } from 'node:http2';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { nowUs } from '../support/clock.mjs';

const VALUE = 'v'.repeat(100);
const { kind, id, keys, options, socket, endpoints } = JSON.parse(process.argv[2]);
const emit = (event, fields) => console.log(JSON.stringify({ event, ...fields }));

/** Each resolves with a function that resolves when a write is confirmed as durable. */
const CLIENTS = {
  async library() {
    const [{ join }, { storeOf }] = await Promise.all([import('rtcast'), import('rtcast/store')]);
    const store = storeOf(await join({ ...options, waitFor: options.voters }));
    return (key) => store.put(key, VALUE);
  },

  async socket() {
    const { connect } = await import('rtcast');
    const node = await retry(() => connect(socket));
    while (node.view.members.length < 3) await sleep(50);
    return (key) => node.request({ put: key, value: VALUE });
  },

  // Straight to the leader, which spares etcd a hop.
  async etcd() {
    const leader = await retry(async () => {
      for (const endpoint of endpoints) {
        const session = connectHttp2(endpoint).on('error', () => {});
        const status = fieldsOf(await grpc(session, 'Maintenance/Status', Buffer.alloc(0)));
        if (fieldsOf(status[1])[2] === status[4]) return session;
        session.close();
      }
      throw new Error('etcd has no leader');
    });
    const field = (number, text) => String.fromCharCode((number << 3) | 2, text.length) + text;
    return (key) => grpc(leader, 'KV/Put', Buffer.from(field(1, key) + field(2, VALUE), 'latin1'));
  },
};

function grpc(session, method, message) {
  return new Promise((resolve, reject) => {
    const stream = session.request({
      ':method': 'POST',
      ':path': `/etcdserverpb.${method}`,
      'content-type': 'application/grpc',
      te: 'trailers',
    });
    const chunks = [];
    let status;
    stream.on('data', (chunk) => chunks.push(chunk)).on('error', reject);
    stream.on('trailers', (trailers) => (status = trailers['grpc-status']));
    stream.on('end', () => {
      if (status === '0') resolve(Buffer.concat(chunks).subarray(5));
      else reject(new Error(`etcd answered ${method} with the status ${status}`));
    });
    stream.end(Buffer.concat([Buffer.of(0, 0, 0, 0, message.length), message]));
  });
}

/** The numbers and byte strings of a protocol buffer, by field. */
function fieldsOf(bytes) {
  const fields = {};
  let at = 0;
  const varint = () => {
    let value = 0n;
    for (let shift = 0n, byte = 128; byte >= 128; shift += 7n)
      value |= BigInt((byte = bytes[at++]) & 127) << shift;
    return value;
  };
  while (at < bytes.length) {
    const [tag, value] = [Number(varint()), varint()];
    fields[tag >> 3] = (tag & 7) === 2 ? bytes.subarray(at, (at += Number(value))) : value;
  }
  return fields;
}

async function retry(attempt) {
  for (;;) {
    try {
      return await attempt();
    } catch {
      await sleep(100);
    }
  }
}

let serial = 0;
const nextKey = () => `key/${keys ? Math.floor(Math.random() * keys) : `${id}/${1e7 + serial++}`}`;
const put = await CLIENTS[kind]();
await put(nextKey());
emit('view', { members: [1, 2, 3] });

for await (const line of createInterface({ input: process.stdin })) {
  const [writers, seconds, most] = line.split(' ').slice(1).map(Number);
  const samples = [];
  const startUs = nowUs();
  let writes = 0;
  const write = async () => {
    for (let fromUs; writes < most && (fromUs = nowUs()) < startUs + seconds * 1e6;) {
      writes++;
      await put(nextKey());
      // A run that is limited by its count measures memory, and samples would add to that.
      if (most === Infinity) samples.push(nowUs() - fromUs);
    }
  };
  await Promise.all(Array.from({ length: writers }, write));
  emit('report', { writes, seconds: (nowUs() - startUs) / 1e6, samples });
}
process.exit();
