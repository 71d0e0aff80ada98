import type { Service } from '../api/services.js';
import type { Options } from '../config/options.js';
import { SocketServer } from '../socket/server.js';

export function openSocketService({ socket = '', socketMode, waitFor }: Options): Promise<Service> {
  return SocketServer.listen(socket, socketMode, waitFor);
}
