interface Item {
  readonly timeUs: number;
  readonly order: number;
  readonly run: () => void;
}

/** Things to do at simulated times, as a binary heap. Equal times keep the order of adding. */
export class Agenda {
  private readonly heap: Item[] = [];
  private added = 0;

  get nextUs(): number {
    return this.heap.length > 0 ? this.heap[0].timeUs : Infinity;
  }

  add(timeUs: number, run: () => void): void {
    const { heap } = this;
    const item = { timeUs, order: this.added++, run };
    let index = heap.length;
    for (; index > 0 && precedes(item, heap[(index - 1) >> 1]); index = (index - 1) >> 1) {
      heap[index] = heap[(index - 1) >> 1];
    }
    heap[index] = item;
  }

  runNext(): void {
    const { heap } = this;
    const first = heap[0];
    const last = heap.pop();
    if (last === undefined) return;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1], heap[child])) child++;
      if (!precedes(heap[child], last)) break;
      heap[index] = heap[child];
      index = child;
    }
    if (heap.length > 0) heap[index] = last;
    first.run();
  }
}

function precedes(a: Item, b: Item): boolean {
  return a.timeUs < b.timeUs || (a.timeUs === b.timeUs && a.order < b.order);
}
