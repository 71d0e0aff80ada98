export type { GroupClient, GroupClientEvents } from './client.js';
export type { GroupStream } from './group-stream.js';
export { openGroups } from './groups.js';
export type { GroupClientOptions, Groups } from './groups.js';
export type {
  FlushEvent,
  GroupChangeReason,
  GroupEvents,
  GroupJoinOptions,
  GroupMessageEvent,
  GroupMode,
  GroupSendOptions,
  GroupStreamOptions,
  GroupTransitionEvent,
  GroupViewEvent,
  LeftEvent,
  StateEvent,
  StateRequestEvent,
} from './types.js';
