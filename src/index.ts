/// <reference types="node" preserve="true" />
export type { Bounds } from '../admission/bounds.js';
export type { Timing } from '../admission/timing.js';
export { join } from './api/join.js';
export type { LiveNode } from './api/join.js';
export type { HandoverEvent } from './api/leadership.js';
export type { ClusterNode, NodeEvents, SendOptions } from './api/node.js';
export type { ChannelRequest } from './api/streams/channels.js';
export { StreamRefusedError } from './api/streams/stream.js';
export type { LateEvent, Stream, StreamEvents, StreamOptions } from './api/streams/stream.js';
export type { SubscribeOptions, Subscription, SubscriptionEvents } from './api/subscription.js';
export type { AbsentEvent, Topic, TopicEvents } from './api/topics.js';
export type {
  ExcludedEvent,
  ExclusionReason,
  MessageEvent,
  RoleEvent,
  TimingEvent,
  TransitionEvent,
  View,
  ViewEvent,
  WarningEvent,
} from './channel/events.js';
export type { Latest } from './channel/latest-table.js';
export type { Lease } from './channel/shared-lease.js';
export type { JoinOptions } from './config/option-table.js';
export type { ProfileFields } from './config/profile.js';
export type { Duration } from './config/quantities.js';
export { microseconds } from './config/quantities.js';
export { RtcastError } from './errors.js';
export { connect } from './socket/connect.js';
export type * from './socket/client/types.js';
export type { Cycle, TaskInput, TaskOutput } from './task/cycle.js';
export type { OverrunEvent } from './task/setup.js';
export type { Task, TaskEvents } from './task/task.js';
export type { TaskOptions } from './task/task-set.js';
