import { Ledger, type Obstacle } from '../../../admission/ledger.js';
import type { Ring } from '../../../admission/rotation.js';
import type { StreamSpec } from '../../../admission/stream-spec.js';
import type { Timing } from '../../../admission/timing.js';

export interface Row {
  readonly spec: StreamSpec;
  /** Since when its owner is gone, on this node's clock. Its share is kept for its return. */
  keptSinceUs: number | undefined;
}

export interface Dropped {
  readonly spec: StreamSpec;
  readonly obstacle: Obstacle;
}

/** The admitted streams, oldest first. Every member changes it at the same place in the order. */
export class StreamTable {
  ledger: Ledger;
  /** Rises with each change. */
  version = 0;
  private rows = new Map<string, Row>();

  constructor(
    private timing: Timing,
    private members: readonly number[],
    private bufferFrames: number,
  ) {
    this.ledger = new Ledger(this.ringOf(members, bufferFrames));
  }

  get size(): number {
    return this.rows.size;
  }

  all(): IterableIterator<Row> {
    return this.rows.values();
  }

  get(node: number, name: string): Row | undefined {
    return this.rows.get(keyOf(node, name));
  }

  /** A stream that comes back unchanged keeps its place, and needs no new capacity. */
  open(spec: StreamSpec): Obstacle | undefined {
    const row = this.get(spec.node, spec.name);
    this.version++;
    if (row !== undefined && isSame(row.spec, spec)) return (row.keptSinceUs = undefined);
    if (row !== undefined) this.remove((other) => other === row);
    const obstacle = this.ledger.admit(spec);
    if (obstacle === undefined)
      this.rows.set(keyOf(spec.node, spec.name), { spec, keptSinceUs: undefined });
    return obstacle;
  }

  /** Fewer streams never need more, so all others still fit. */
  remove(isRemoved: (row: Row) => boolean): void {
    this.rebuild([...this.all()].filter((row) => !isRemoved(row)));
  }

  /** Takes a new view, and maybe another side's rows. Returns the newest that no longer fit. */
  reset(
    members: readonly number[],
    bufferFrames: number,
    rows: readonly Row[] = [...this.all()],
  ): Dropped[] {
    this.members = members;
    this.bufferFrames = bufferFrames;
    return this.rebuild(rows);
  }

  /** The first stream that would not fit in another ring. */
  firstBrokenBy(
    members: readonly number[],
    bufferFrames: number,
    timing = this.timing,
  ): Dropped | undefined {
    const ledger = new Ledger({ ...this.ringOf(members, bufferFrames), timing });
    for (const { spec } of this.all()) {
      const obstacle = ledger.admit(spec);
      if (obstacle !== undefined) return { spec, obstacle };
    }
    return undefined;
  }

  private rebuild(rows: readonly Row[]): Dropped[] {
    const dropped: Dropped[] = [];
    this.version++;
    this.rows = new Map(rows.map((row) => [keyOf(row.spec.node, row.spec.name), row]));
    this.ledger = new Ledger(this.ringOf(this.members, this.bufferFrames));
    for (const [key, { spec }] of this.rows) {
      const obstacle = this.ledger.admit(spec);
      if (obstacle === undefined) continue;
      this.rows.delete(key);
      dropped.push({ spec, obstacle });
    }
    return dropped;
  }

  /** An absent owner's seat in the ring is kept with its share. */
  private ringOf(members: readonly number[], bufferFrames: number): Ring {
    const nodes = new Set(members);
    for (const { spec } of this.all()) nodes.add(spec.node);
    return { timing: this.timing, nodes: nodes.size, bufferFrames };
  }
}

function keyOf(node: number, name: string): string {
  return `${node} ${name}`;
}

export function isSame(a: StreamSpec, b: StreamSpec): boolean {
  return (
    a.bytes === b.bytes &&
    a.period === b.period &&
    a.deadline === b.deadline &&
    a.burst === b.burst &&
    (a.throughCrash === true) === (b.throughCrash === true)
  );
}
