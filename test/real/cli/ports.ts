import { once } from 'node:events';
import { createServer } from 'node:net';

/** Holds a port of loopback until `release` is called. */
export async function takeAddress() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const release = () => new Promise((resolve) => server.close(resolve));
  return { address: `127.0.0.1:${server.address().port}`, release };
}

export async function freeAddresses(count) {
  const taken = await Promise.all(Array.from({ length: count }, takeAddress));
  await Promise.all(taken.map(({ release }) => release()));
  return taken.map(({ address }) => address);
}
