import type { MessageEvent } from '../../index.js';
import type { LocalGroup } from './local-group.js';
import type { Holder, Seat } from './seat.js';
import type { GroupMessageEvent } from './types.js';

export type Draft = { -readonly [Key in keyof GroupMessageEvent]: GroupMessageEvent[Key] };

export function draftOf(message: MessageEvent, data: Uint8Array, client: string): Draft {
  const { from, view, sent, time, wall, order, stream, late } = message;
  const draft: Draft = { from, client, data, view, sent, time, wall };
  if (order !== undefined) draft.order = order;
  if (stream !== undefined) Object.assign(draft, { stream, late });
  return draft;
}

/** All members get the same event, so that it is formatted once. */
export function deliverToGroup(group: LocalGroup, event: Draft): void {
  event.group = group.name;
  for (const seat of group.seated) {
    const { holder } = seat;
    if (holder.mailbox.isEmpty) holder.emit('message', event);
    else holder.mailbox.post(() => seat.isVoid || holder.emit('message', event), event.data.length);
  }
}

export function deliverToGroups(groups: readonly LocalGroup[], draft: Draft): void {
  const events = new Map(groups.map(({ name }) => [name, { ...draft, group: name }]));
  const seatsOf = new Map<Holder, Seat[]>();
  for (const seat of groups.flatMap(({ seated }) => seated))
    seatsOf.set(seat.holder, [...(seatsOf.get(seat.holder) ?? []), seat]);
  for (const [holder, seats] of seatsOf) {
    holder.mailbox.post(() => {
      const event = events.get(seats.find(({ isVoid }) => !isVoid)?.group ?? '');
      if (event !== undefined) holder.emit('message', event);
    }, draft.data.length);
  }
}
