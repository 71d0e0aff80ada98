/// <reference types="node" preserve="true" />
export type { Bounds } from '../admission/bounds.js';
export type { Timing } from '../admission/timing.js';
export { join } from './api/join.js';
export type { LiveNode } from './api/join.js';
export type { ClusterNode, NodeEvents, SendOptions } from './api/node.js';
export type { ChannelRequest } from './api/streams/channels.js';
export { StreamRefusedError } from './api/streams/stream.js';
export type { LateEvent, Stream, StreamEvents, StreamOptions } from './api/streams/stream.js';
export type { AbsentEvent, Topic, TopicEvents } from './api/topics.js';
export type {
  ExcludedEvent,
  ExclusionReason,
  MessageEvent,
  TimingEvent,
  TransitionEvent,
  View,
  ViewEvent,
  WarningEvent,
} from './channel/events.js';
export type { JoinOptions } from './config/option-table.js';
export type { ProfileFields } from './config/profile.js';
export type { Duration } from './config/quantities.js';
export { microseconds } from './config/quantities.js';
export { RtcastError } from './errors.js';
export { connect } from './socket/connect.js';
export type * from './socket/client/types.js';
