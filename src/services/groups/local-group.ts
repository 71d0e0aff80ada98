import type { Roster } from './directory.js';
import type { Hub } from './hub.js';
import type { Seat } from './seat.js';
import { Transfers } from './transfers.js';
import type { GroupChangeReason, GroupViewEvent } from './types.js';

/** The directory's newest word on a group. */
interface Change {
  readonly id: string;
  readonly roster: Roster;
  readonly members: readonly string[];
  readonly reason: GroupChangeReason;
  /** The nodes whose members have yet to flush. */
  readonly awaited: Set<number>;
  /** Who has no view yet. */
  readonly fresh: Set<string>;
}

/**
 * A group that has members on this node. It turns the directory's changes into their views: at
 * once, or when every member's flush has been delivered. A flush follows its member's messages in
 * the order, so those are all delivered in the view that they were sent in.
 */
export class LocalGroup {
  /** Those that have a view. */
  seated: readonly Seat[] = [];
  readonly transfers: Transfers;
  private seats: readonly Seat[] = [];
  private latest: Change | undefined;
  private installed: Roster = new Map();
  /** The members of the installed view that have been members ever since. */
  private kept = new Set<string>();
  /** Those of them whose nodes have moved with this one ever since. */
  private sure: readonly string[] = [];

  constructor(
    private readonly hub: Hub,
    readonly name: string,
  ) {
    this.transfers = new Transfers(hub, name);
  }

  /** `seats` are the roster's local members. */
  change(roster: Roster, seats: readonly Seat[], point: string, reason: GroupChangeReason): void {
    const staying = new Set(seats);
    for (const seat of this.seats) if (!staying.has(seat)) this.remove(seat, seat.leaveReason);
    this.seats = seats;
    if (seats.length === 0) return;
    const members = [...roster.keys()].sort();
    // Sides that change at one point have no member in common.
    const id = `${point}/${roster.get(members[0])?.node}`;
    const change = {
      id,
      roster,
      members,
      reason,
      awaited: new Set([...roster.values()].map(({ node }) => node)),
      fresh: new Set<string>(),
    };
    this.latest = change;
    for (const name of this.kept) if (!roster.has(name)) this.kept.delete(name);
    this.transfers.loseGivers((name) => !roster.has(name));
    if (seats[0].options.mode === 'carry-on') {
      // A roster keeps its members in the order of their joining.
      if (reason === 'join') change.fresh.add([...roster.keys()][roster.size - 1]);
      return this.install(change);
    }
    const request = { ...this.hub.stamp, group: this.name, expected: members };
    // Before anyone is asked, since a client may answer at once.
    this.sayIfFlushed();
    for (const seat of seats) if (seat.phase === 'open') seat.askToFlush(request);
  }

  /** One message speaks for all the members on this node. */
  sayIfFlushed(): void {
    const { latest, seats } = this;
    if (latest === undefined || seats.some(({ phase }) => phase !== 'closed')) return;
    const fresh = seats.filter(({ view }) => view === undefined).map(({ serial }) => serial);
    this.hub.outbox.say(['flushed', this.name, latest.id, fresh]);
  }

  flushed(from: number, id: string, fresh: readonly number[]): void {
    const change = this.latest;
    if (change?.id !== id || !change.awaited.delete(from)) return;
    for (const { name, node, serial } of change.roster.values())
      if (node === from && fresh.includes(serial)) change.fresh.add(name);
    if (change.awaited.size === 0) this.install(change);
  }

  /** A member that comes from another view, through a merge, sent its message in that one. */
  admits(sender: string): boolean {
    return this.kept.has(sender) || this.latest?.roster.has(sender) !== true;
  }

  /** Tells the members if the node moves on without some of them. */
  signal(): void {
    const { movingOn, stamp } = this.hub;
    if (movingOn === undefined) return;
    const members = this.sure.filter((name) =>
      movingOn.includes(this.installed.get(name)?.node ?? 0),
    );
    if (members.length === this.sure.length) return;
    this.sure = members;
    const event = { ...stamp, group: this.name, members };
    for (const seat of this.seated) seat.post(() => seat.holder.emit('group_transition', event));
  }

  /** Without a reason, the caller ends the seat itself. */
  remove(seat: Seat, reason?: Seat['leaveReason']): void {
    this.seats = this.seats.filter((other) => other !== seat);
    this.seated = this.seated.filter((other) => other !== seat);
    this.transfers.forget(seat);
    if (reason !== undefined) seat.end(reason);
  }

  private install({ id, roster, members, reason, fresh, awaited }: Change): void {
    const { kept, seats } = this;
    const view: GroupViewEvent = {
      ...this.hub.stamp,
      group: this.name,
      id,
      members,
      joined: members.filter((name) => !kept.has(name)),
      left: [...this.installed.keys()].filter((name) => !kept.has(name)).sort(),
      reason,
    };
    const first = { ...view, joined: members, left: [] };
    awaited.clear();
    this.installed = new Map(roster);
    this.kept = new Set(members);
    this.seated = seats;
    this.sure = members;
    for (const seat of seats) seat.install(seat.view === undefined ? first : view);
    this.transfers.begin(id, roster, fresh, seats);
    this.signal();
  }
}
