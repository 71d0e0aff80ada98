import { checkData } from './checks.js';
import type { Member, Roster } from './directory.js';
import type { Hub } from './hub.js';
import type { Seat } from './seat.js';
import type { StateEvent } from './types.js';

/** A joiner that waits for the state at view `id`. */
interface Wait {
  readonly id: string;
  /** Who may still give it. */
  readonly givers: Set<string>;
  /** A member has the state and did not give it, so starting from nothing would be wrong. */
  wasDeclined: boolean;
  readonly fill: (open: () => void) => void;
}

/**
 * Hands one group's state to its joiners. The state at a joiner's point in the order exists only
 * while members stand at that point, so all of them are asked then, and the first answer counts.
 */
export class Transfers {
  private readonly waits = new Map<Seat, Wait>();
  /** For each view whose state is wanted: the local members that were asked, with their timers. */
  private readonly asked = new Map<string, Map<Seat, (() => void) | undefined>>();

  constructor(
    private readonly hub: Hub,
    private readonly group: string,
  ) {}

  /** Called right after `seats` were given view `id`. */
  begin(id: string, roster: Roster, fresh: ReadonlySet<string>, seats: readonly Seat[]): void {
    if (![...fresh].some((name) => roster.get(name)?.state)) return;
    const gives = ({ name, state }: Member): boolean => state && !fresh.has(name);
    const givers = [...roster.values()].filter(gives).map(({ name }) => name);
    const local = seats.filter(({ options }) => options.state);
    const localGivers = local.filter(({ holder }) => !fresh.has(holder.name));
    if (localGivers.length > 0)
      this.asked.set(id, new Map(localGivers.map((seat) => [seat, undefined])));
    for (const seat of local) {
      if (!fresh.has(seat.holder.name)) {
        this.ask(seat, id);
        continue;
      }
      const fill = seat.holder.mailbox.reserve();
      this.waits.set(seat, { id, givers: new Set(givers), wasDeclined: false, fill });
    }
    this.loseGivers(() => false);
  }

  /** A local member's answer. It is no fault if another was quicker. */
  give(seat: Seat, id: string, data: unknown): void {
    let bytes: Uint8Array;
    try {
      bytes = checkData(data);
    } catch (error) {
      this.decline(seat, id);
      throw error;
    }
    if (this.asked.get(id)?.has(seat) !== true) return;
    this.stopAsking(id);
    this.hub.outbox.say(['state', seat.holder.ownName, this.group, id], bytes);
  }

  given(client: string, id: string, data: Uint8Array): void {
    this.stopAsking(id);
    for (const [seat, wait] of this.waits) {
      if (wait.id === id) this.finish(seat, wait, { data, client });
    }
  }

  declined(client: string, id: string): void {
    for (const wait of this.waits.values()) {
      if (wait.id === id && wait.givers.delete(client)) wait.wasDeclined = true;
    }
    this.loseGivers(() => false);
  }

  loseGivers(isGone: (name: string) => boolean): void {
    for (const [seat, wait] of this.waits) {
      for (const name of wait.givers) if (isGone(name)) wait.givers.delete(name);
      if (wait.givers.size > 0) continue;
      if (wait.wasDeclined) seat.leave('no_state');
      else this.finish(seat, wait, { data: null });
    }
  }

  forget(seat: Seat): void {
    for (const id of this.asked.keys()) this.excuse(seat, id);
    const wait = this.waits.get(seat);
    if (wait === undefined) return;
    this.waits.delete(seat);
    wait.fill(() => (seat.isVoid = true));
  }

  private ask(seat: Seat, id: string): void {
    const event = { ...this.hub.stamp, group: this.group, id };
    seat.post(() => {
      const asked = this.asked.get(id);
      if (asked?.has(seat) !== true || seat.leaveReason !== undefined) return;
      asked.set(
        seat,
        this.hub.afterSecondLook(seat.options.timeoutUs, () => this.decline(seat, id)),
      );
      seat.holder.emit('state_request', event);
    });
  }

  /** The member stays: a joiner must not be able to empty a running group. */
  private decline(seat: Seat, id: string): void {
    if (this.excuse(seat, id))
      this.hub.outbox.say(['decline', seat.holder.ownName, this.group, id]);
  }

  private excuse(seat: Seat, id: string): boolean {
    const asked = this.asked.get(id);
    if (asked?.has(seat) !== true) return false;
    asked.get(seat)?.();
    asked.delete(seat);
    if (asked.size === 0) this.asked.delete(id);
    return true;
  }

  private stopAsking(id: string): void {
    for (const seat of this.asked.get(id)?.keys() ?? []) this.excuse(seat, id);
  }

  private finish(seat: Seat, { id, fill }: Wait, state: Pick<StateEvent, 'data' | 'client'>): void {
    const event = { ...this.hub.stamp, group: this.group, id, ...state };
    this.waits.delete(seat);
    fill(() => seat.holder.emit('state', event));
  }
}
