/** Numbers tuples of 32-bit integers in the order they are first seen. A Map with string keys is ten times slower. */
export class TupleTable {
  count = 0;
  private readonly slots: Int32Array;
  /** [tuple][width] */
  private readonly tuples: Int32Array;

  constructor(
    private readonly width: number,
    capacity: number,
  ) {
    this.slots = new Int32Array(2 ** Math.ceil(Math.log2(2 * capacity + 2))).fill(-1);
    this.tuples = new Int32Array(capacity * width);
  }

  /** The tuple's number, or -1. */
  find(tuple: Int32Array): number {
    return this.slots[this.slotOf(tuple)];
  }

  /** The tuple's number; `count` grows if it is new. */
  add(tuple: Int32Array): number {
    const slot = this.slotOf(tuple);
    if (this.slots[slot] < 0) {
      this.tuples.set(tuple, this.count * this.width);
      this.slots[slot] = this.count++;
    }
    return this.slots[slot];
  }

  private slotOf(tuple: Int32Array): number {
    const { slots, tuples, width } = this;
    let hash = 0;
    for (let index = 0; index < width; index++) {
      hash = Math.imul(hash ^ tuple[index], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    for (let slot = hash & (slots.length - 1); ; slot = (slot + 1) & (slots.length - 1)) {
      if (slots[slot] < 0) return slot;
      let matched = 0;
      while (matched < width && tuples[slots[slot] * width + matched] === tuple[matched]) matched++;
      if (matched === width) return slot;
    }
  }
}
