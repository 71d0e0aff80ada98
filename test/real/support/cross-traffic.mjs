// Sends about 30 Mbit/s of datagrams to the address that it is given, as a camera would.
import { createSocket } from 'node:dgram';

const DISCARD_PORT = 9;
const picture = Buffer.alloc(1400);
// A datagram that waits in a software switch still counts against its socket, so there are many.
const sockets = Array.from({ length: 30 }, () => createSocket('udp4'));

setInterval(() => {
  for (const socket of sockets) socket.send(picture, DISCARD_PORT, process.argv[2]);
}, 10);
