/** A banded matrix, and its LU factors with partial pivoting. */
export class Banded {
  /** [row][column - row + lower], with room for what pivoting fills in. */
  private readonly entries: Float64Array;
  private readonly pivots: Int32Array;
  private readonly width: number;

  constructor(
    private readonly size: number,
    private readonly lower: number,
    private readonly upper: number,
  ) {
    this.width = 2 * lower + upper + 1;
    this.entries = new Float64Array(size * this.width);
    this.pivots = new Int32Array(size);
  }

  /** Where a row's column 0 would be. */
  private origin(row: number): number {
    return row * (this.width - 1) + this.lower;
  }

  add(row: number, column: number, value: number): void {
    this.entries[this.origin(row) + column] += value;
  }

  factor(): this {
    const { entries, size, lower, upper, pivots } = this;
    // `reach` is the last column that any pivot row so far has.
    for (let k = 0, reach = 0; k < size; k++) {
      const last = Math.min(size - 1, k + lower);
      let pivot = k;
      for (let row = k + 1; row <= last; row++)
        if (Math.abs(entries[this.origin(row) + k]) > Math.abs(entries[this.origin(pivot) + k])) pivot = row;
      pivots[k] = pivot;
      reach = Math.max(reach, Math.min(size - 1, pivot + upper));
      const own = this.origin(k);
      for (let column = k, other = this.origin(pivot); pivot !== k && column <= reach; column++) {
        const value = entries[own + column];
        entries[own + column] = entries[other + column];
        entries[other + column] = value;
      }
      for (let row = k + 1; row <= last; row++) {
        const start = this.origin(row);
        const factor = entries[start + k] / entries[own + k];
        entries[start + k] = factor;
        if (factor === 0) continue;
        for (let column = k + 1; column <= reach; column++) entries[start + column] -= factor * entries[own + column];
      }
    }
    return this;
  }

  /** In place, after `factor`. */
  solve(values: Float64Array): Float64Array {
    const { entries, size, lower, upper, pivots } = this;
    for (let k = 0; k < size; k++) {
      const value = values[pivots[k]];
      values[pivots[k]] = values[k];
      values[k] = value;
      for (let row = Math.min(size - 1, k + lower); row > k; row--)
        values[row] -= entries[this.origin(row) + k] * value;
    }
    for (let k = size - 1; k >= 0; k--) {
      const start = this.origin(k);
      let value = values[k];
      for (let column = Math.min(size - 1, k + lower + upper); column > k; column--)
        value -= entries[start + column] * values[column];
      values[k] = value / entries[start + k];
    }
    return values;
  }
}
