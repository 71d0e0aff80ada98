import { MarkFlag, Marks, Wish } from '../../wire/marks.js';
import type { Peer } from '../membership/peer.js';

/** What this node knows of another member's place in the ring. */
export class Seat {
  readonly marks = new Marks();
  marksCounter = -1;
  private marksUs = -Infinity;
  wish: number = Wish.none;
  /** What it held when it last asked for the turn. Only a later frame of its own ends the wish. */
  private wishedAt = -1;
  private lastSent = -1;

  constructor(
    readonly peer: Peer,
    first: number,
  ) {
    this.marks.held = this.marks.promised = this.marks.limit = first;
  }

  /** Returns false for marks that were overtaken. */
  update(marks: Marks, counter: number, nowUs: number): boolean {
    if (counter <= this.marksCounter) return false;
    this.marksCounter = counter;
    this.marksUs = nowUs;
    this.marks.copyFrom(marks);
    if (marks.wish !== Wish.none && marks.held >= this.lastSent) {
      this.wish = marks.wish;
      this.wishedAt = marks.held;
    }
    return true;
  }

  isUrgent(sinceUs: number): boolean {
    return this.marks.has(MarkFlag.urgent) && this.marksUs > sinceUs;
  }

  /** The member's own frame took its place in the order. */
  sent(sequence: number, wish: number): void {
    this.lastSent = sequence;
    if (this.wishedAt < sequence) this.wish = wish;
  }

  /** A member sends only when it holds all that came before, so its frames are promises too. */
  get promised(): number {
    return Math.max(this.marks.promised, this.lastSent);
  }
}

/** The other members, in the order in which the turn reaches them from this node. */
export class Seats {
  readonly list: readonly Seat[];
  private readonly byId: ReadonlyMap<number, Seat>;

  constructor(ownId: number, peers: Iterable<Peer>, first: number) {
    const distance = (seat: Seat): number => (seat.peer.id - ownId) & 0xffff;
    const seats = [...peers].map((peer) => new Seat(peer, first));
    this.list = seats.sort((a, b) => distance(a) - distance(b));
    this.byId = new Map(seats.map((seat) => [seat.peer.id, seat]));
  }

  get(id: number): Seat | undefined {
    return this.byId.get(id);
  }

  nextWanting(leastWish: number = Wish.bestEffort): Seat | undefined {
    for (const seat of this.list) if (seat.wish >= leastWish) return seat;
    return undefined;
  }

  leastPromised(own: number): number {
    let least = own;
    for (const seat of this.list) least = Math.min(least, seat.promised);
    return least;
  }

  leastLimit(own: number): number {
    let least = own;
    for (const seat of this.list) least = Math.min(least, seat.marks.limit);
    return least;
  }
}
