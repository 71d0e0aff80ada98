export type { Connection, ConnectionEvents, ConnectOptions } from './connection.js';
export type { EventLine } from './wire.js';
