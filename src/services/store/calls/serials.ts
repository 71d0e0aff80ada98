/** Items under rising serials, which mostly leave in that order. It is cheaper than a Map. */
export class Serials<Item> {
  /** The lowest serial that is held, or `next`. */
  first = 1;
  private offset = 1;
  private readonly items: (Item | undefined)[] = [];

  get next(): number {
    return this.offset + this.items.length;
  }

  push(item: Item): void {
    this.items.push(item);
  }

  get(serial: number): Item | undefined {
    return serial < this.first ? undefined : this.items[serial - this.offset];
  }

  delete(serial: number): void {
    if (this.get(serial) === undefined) return;
    this.items[serial - this.offset] = undefined;
    while (this.first < this.next && this.get(this.first) === undefined) this.first++;
    if (2 * (this.first - this.offset) < this.items.length) return;
    this.items.splice(0, this.first - this.offset);
    this.offset = this.first;
  }
}
