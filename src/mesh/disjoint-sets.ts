/** Union-find over the integers below `count`. A set is named by its smallest member. */
export class DisjointSets {
  private readonly parents: Int32Array;

  constructor(count: number) {
    this.parents = new Int32Array(count);
    for (let member = 0; member < count; member++) this.parents[member] = member;
  }

  join(first: number, second: number): void {
    const firstRoot = this.root(first);
    const secondRoot = this.root(second);
    this.parents[Math.max(firstRoot, secondRoot)] = Math.min(firstRoot, secondRoot);
  }

  /** Numbers the sets in order of their first members. This uses the structure up. */
  number(): { numbers: Int32Array; count: number } {
    const numbers = this.parents;
    let count = 0;
    // A parent comes before its child, so it already holds its set's number.
    for (let member = 0; member < numbers.length; member++) {
      numbers[member] = numbers[member] === member ? count++ : numbers[numbers[member]];
    }
    return { numbers, count };
  }

  private root(member: number): number {
    const { parents } = this;
    let current = member;
    while (parents[current] !== current) {
      parents[current] = parents[parents[current]];
      current = parents[current];
    }
    return current;
  }
}
