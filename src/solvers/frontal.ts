// A sparse Cholesky factorisation on the host, by nested dissection. The elements' interiors are condensed first, then
// the nodes between pairs of elements, and so on up a tree of bisections.
import type { Dissection } from '../mesh/dissection.js';

/** A dense symmetric matrix on some unknowns; -1 stands for a fixed one. Only entries [i][j] with j <= i are read. */
export interface Block {
  readonly unknowns: ArrayLike<number>;
  readonly values: Float64Array;
  readonly stride: number;
}

const leavesOf = (node: Dissection): number[] => (typeof node === 'number' ? [node] : node.flatMap(leavesOf));

interface Front {
  /** Those that are eliminated here come first. */
  readonly unknowns: Int32Array;
  readonly pivots: number;
  /** An element, or how many of the fronts before it are its children. */
  readonly source: { element: number } | { children: number };
  /** The columns of L, as [unknown][pivot]. Its diagonal holds inverses. */
  factor?: Float64Array;
}

/** a[i][j] -= the sum over k < count of a[i][k] a[j][k], for a block of 4 by 4, whose sums stay in registers. */
function updateBlock(a: Float64Array, stride: number, row: number, column: number, count: number): void {
  for (let i = row * stride; i < (row + 4) * stride; i += 2 * stride) {
    const [j0, j1, j2, j3] = [column * stride, (column + 1) * stride, (column + 2) * stride, (column + 3) * stride];
    let [s0, s1, s2, s3, t0, t1, t2, t3] = [0, 0, 0, 0, 0, 0, 0, 0];
    for (let k = 0; k < count; k++) {
      const upper = a[i + k];
      const lower = a[i + stride + k];
      const b0 = a[j0 + k];
      const b1 = a[j1 + k];
      const b2 = a[j2 + k];
      const b3 = a[j3 + k];
      s0 += upper * b0;
      s1 += upper * b1;
      s2 += upper * b2;
      s3 += upper * b3;
      t0 += lower * b0;
      t1 += lower * b1;
      t2 += lower * b2;
      t3 += lower * b3;
    }
    const at = i + column;
    a[at] -= s0;
    a[at + 1] -= s1;
    a[at + 2] -= s2;
    a[at + 3] -= s3;
    a[at + stride] -= t0;
    a[at + stride + 1] -= t1;
    a[at + stride + 2] -= t2;
    a[at + stride + 3] -= t3;
  }
}

/**
 * Factors the first columns, one for each of `floors`, and leaves the Schur complement in the rest. `stride` is the size,
 * a multiple of 4. A pivot below its floor belongs to a null space, and its unknown is held at zero.
 */
function eliminate(a: Float64Array, stride: number, floors: Float64Array): void {
  const pivots = floors.length;
  for (let row = 0; row < stride; row += 4) {
    for (let column = 0; column <= row; column += 4) {
      updateBlock(a, stride, row, column, Math.min(column, pivots));
      for (let i = row; i < row + 4 && column < pivots; i++) {
        for (let j = column; j < column + 4 && j <= i; j++) {
          let entry = a[i * stride + j];
          for (let k = column; k < j && k < pivots; k++) entry -= a[i * stride + k] * a[j * stride + k];
          if (j < pivots) entry = i > j ? entry * a[j * stride + j] : entry > floors[j] ? 1 / Math.sqrt(entry) : 0;
          a[i * stride + j] = entry;
        }
      }
    }
  }
}

export class Frontal {
  /** Multiplications to factor, and values that the factors hold. */
  work = 0;
  entries = 0;
  /** The unknowns that are not eliminated. */
  readonly kept: Int32Array;
  /** Children come before their parents. */
  private readonly fronts: Front[] = [];
  private readonly local: Float64Array;

  /** `unknownsOf` lists an element's unknowns, each once. */
  constructor(
    tree: Dissection,
    private readonly size: number,
    unknownsOf: (element: number) => readonly number[],
    isKept: (unknown: number) => boolean = () => false,
  ) {
    const uses = new Int32Array(size);
    for (const element of leavesOf(tree)) for (const unknown of unknownsOf(element)) uses[unknown]++;
    /** Returns how many of its elements each unknown that is left has met. */
    const plan = (node: Dissection): Map<number, number> => {
      const met = new Map(typeof node === 'number' ? unknownsOf(node).map((unknown) => [unknown, 1]) : []);
      for (const child of typeof node === 'number' ? [] : node.map(plan))
        for (const [unknown, count] of child) met.set(unknown, (met.get(unknown) ?? 0) + count);
      const complete = [...met.keys()].filter((unknown) => met.get(unknown) === uses[unknown] && !isKept(unknown));
      for (const unknown of complete) met.delete(unknown);
      const unknowns = Int32Array.from([...complete, ...met.keys()]);
      const source = typeof node === 'number' ? { element: node } : { children: node.length };
      this.fronts.push({ unknowns, pivots: complete.length, source });
      this.work += (unknowns.length ** 3 - met.size ** 3) / 6;
      this.entries += unknowns.length * complete.length;
      return met;
    };
    this.kept = Int32Array.from(plan(tree).keys());
    this.local = new Float64Array(this.fronts.reduce((most, { unknowns }) => Math.max(most, unknowns.length), 0));
  }

  /**
   * `blocksOf` gives the matrices that add up to an element's. Each is used before the next is asked for. It returns
   * the Schur complement on the kept unknowns.
   */
  factor(blocksOf: (element: number) => Iterable<Block>): Block {
    const [places, diagonal] = [new Int32Array(this.size), new Float64Array(this.size)];
    // Fresh memory is slow, so a front's is used again once its parent has taken it in.
    const pending: (Block & { space: Float64Array })[] = [];
    const spare: Float64Array[] = [];
    for (const front of this.fronts) {
      const { unknowns, pivots, source } = front;
      const stride = 4 * Math.ceil(unknowns.length / 4);
      const found = spare.findIndex(({ length }) => length >= stride ** 2 && length < 4 * stride ** 2);
      const space = found < 0 ? new Float64Array(stride ** 2) : spare.splice(found, 1)[0].fill(0, 0, stride ** 2);
      for (let place = 0; place < unknowns.length; place++) places[unknowns[place]] = place;
      for (const block of 'element' in source ? blocksOf(source.element) : []) {
        for (let i = 0; i < block.unknowns.length; i++)
          if (block.unknowns[i] >= 0) diagonal[block.unknowns[i]] += block.values[i * block.stride + i];
        addBlock(block, places, space, stride);
      }
      for (const block of 'children' in source ? pending.splice(-source.children) : []) {
        addBlock(block, places, space, stride);
        spare.push(block.space);
      }
      eliminate(
        space,
        stride,
        Float64Array.from(unknowns.subarray(0, pivots), (unknown) => 1e-13 * diagonal[unknown]),
      );
      const factor = front.factor ?? new Float64Array(unknowns.length * pivots);
      for (let row = 0; row < unknowns.length; row++) {
        for (let k = 0; k < pivots; k++) factor[row * pivots + k] = k <= row ? space[row * stride + k] : 0;
      }
      front.factor = factor;
      pending.push({
        unknowns: unknowns.subarray(pivots),
        values: space.subarray(pivots * stride + pivots),
        stride,
        space,
      });
    }
    return pending[0];
  }

  /** In place. Entries of no unknown are left alone. Halfway, `solveKept` must solve with the Schur complement. */
  solve(x: Float64Array, solveKept?: () => void): void {
    for (const front of this.fronts) substituteForward(front as Required<Front>, x, this.local);
    solveKept?.();
    for (const front of this.fronts.toReversed()) substituteBack(front as Required<Front>, x, this.local);
  }
}

function addBlock(
  { unknowns, values, stride: own }: Block,
  places: Int32Array,
  front: Float64Array,
  stride: number,
): void {
  const targets = Int32Array.from(unknowns, (unknown) => (unknown < 0 ? -1 : places[unknown]));
  for (let i = 0; i < targets.length; i++) {
    const row = targets[i];
    if (row < 0) continue;
    front[row * stride + row] += values[i * own + i];
    for (let j = 0; j < i; j++) {
      const column = targets[j];
      if (column < 0) continue;
      // A periodic element may meet one unknown twice, and then both of these apply.
      if (column <= row) front[row * stride + column] += values[i * own + j];
      if (column >= row) front[column * stride + row] += values[i * own + j];
    }
  }
}

// Both take two rows at once, which keeps the processor's adders busy. An odd last row is paired with itself.

function substituteForward({ unknowns, pivots, factor }: Required<Front>, x: Float64Array, local: Float64Array): void {
  for (let i = 0; i < unknowns.length; i += 2) {
    const next = Math.min(i + 1, unknowns.length - 1);
    const [upper, lower, count] = [i * pivots, next * pivots, Math.min(i, pivots)];
    let [a, b, c, d] = [x[unknowns[i]], x[unknowns[next]], 0, 0];
    for (let k = 0; k + 1 < count; k += 2) {
      a -= factor[upper + k] * local[k];
      b -= factor[lower + k] * local[k];
      c -= factor[upper + k + 1] * local[k + 1];
      d -= factor[lower + k + 1] * local[k + 1];
    }
    if (count % 2 === 1)
      [c, d] = [c - factor[upper + count - 1] * local[count - 1], d - factor[lower + count - 1] * local[count - 1]];
    local[i] = x[unknowns[i]] = (a + c) * (i < pivots ? factor[upper + i] : 1);
    if (next > i)
      local[next] = x[unknowns[next]] =
        (b + d - (i < pivots ? factor[lower + i] * local[i] : 0)) * (next < pivots ? factor[lower + next] : 1);
  }
}

function substituteBack({ unknowns, pivots, factor }: Required<Front>, x: Float64Array, local: Float64Array): void {
  for (let i = 0; i < unknowns.length; i++) local[i] = x[unknowns[i]];
  for (let i = unknowns.length - 1; i >= 0; i -= 2) {
    const next = Math.max(i - 1, 0);
    const [lower, upper] = [i * pivots, next * pivots];
    const first = local[i] * (i < pivots ? factor[lower + i] : 1);
    const second = next < pivots ? (local[next] - factor[lower + next] * first) * factor[upper + next] : local[next];
    x[unknowns[next]] = second;
    x[unknowns[i]] = first;
    for (let k = 0, count = Math.min(next, pivots); k < count; k++)
      local[k] -= factor[lower + k] * first + factor[upper + k] * second;
  }
}
