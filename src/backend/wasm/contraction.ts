// A matrix applied along one axis of a batch's tensor, a line of points at a time, with the line in registers.
import type { Matrix } from '../../basis/tensor.js';
import { maxMagnitude, range } from '../../common/arrays.js';
import { sizeOf } from '../element-program.js';
import type { Arithmetic } from './arithmetic.js';
import { type Code, Routine, unless, v128 } from './encoding.js';

/** 1 if reversing rows and columns leaves the matrix as it is, as for interpolation; -1 if it negates it, as for D; else 0. */
function parityOf({ values }: Matrix): number {
  const tolerance = 1e-13 * maxMagnitude(values);
  return (
    [1, -1].find((sign) =>
      values.every((value, at) => Math.abs(value - sign * values[values.length - 1 - at]) <= tolerance),
    ) ?? 0
  );
}

export interface Contraction {
  /** (coefficients, input, output, addend) */
  readonly routine: Routine;
  /** What the routine expects at `coefficients`, one value after another. */
  readonly coefficients: number[];
}

/** With `adds`, the output is the product plus the tensor at `addend`. A square matrix may overwrite its input. */
export function contraction(
  arithmetic: Arithmetic,
  matrix: Matrix,
  shape: readonly number[],
  axis: number,
  adds: boolean,
): Contraction {
  const { add, subtract, multiply, multiplyAdd, lanes } = arithmetic;
  const { rows, columns } = matrix;
  const routine = new Routine(4);
  const [table, input, output, addend] = routine.parameters;
  const stride = sizeOf(shape.slice(0, axis));
  const coefficients: number[] = [];
  const hold = (code: Code) => routine.let('v128', code).get;
  const entry = (row: number, column: number) => matrix.values[row * columns + column];

  /** The sum of weights[k] values[k] */
  const combine = (weights: number[], values: Code[]) =>
    values.reduce((total: Code | undefined, value, at) => {
      // Stored once a lane: V8 folds the offset of a plain load into the address, but not that of a broadcast.
      const weight = v128.load(table.get, (16 * coefficients.length) / lanes);
      coefficients.push(...Array(lanes).fill(weights[at]));
      return total === undefined ? multiply(weight, value) : multiplyAdd(weight, value, total);
    }, undefined) as Code;
  const store = (row: number, value: Code) => {
    const offset = 16 * stride * row;
    routine.emit(v128.store(output.get, offset, adds ? add(value, v128.load(addend.get, offset)) : value));
  };
  const load = (column: number) => hold(v128.load(input.get, 16 * stride * column));

  const plainLine = () => {
    const line = range(columns).map(load);
    for (const row of range(rows))
      store(
        row,
        combine(
          range(columns).map((column) => entry(row, column)),
          line,
        ),
      );
  };

  // Splitting the line into its even and odd parts halves the multiplications.
  const evenOddLine = (parity: number) => {
    const half = range(columns >> 1);
    const mirror = (column: number) => columns - 1 - column;
    const [even, odd]: Code[][] = [[], []];
    for (const column of half) {
      const [low, high] = [load(column), load(mirror(column))];
      even.push(hold(add(low, high)));
      odd.push(hold(subtract(low, high)));
    }
    if (columns % 2 === 1) even.push(load(half.length));
    for (const row of range(Math.ceil(rows / 2))) {
      const evenWeights = even.map(
        (_, column) =>
          (entry(row, column) + (column < half.length ? entry(row, mirror(column)) : entry(row, column))) / 2,
      );
      const oddWeights = half.map((column) => (entry(row, column) - entry(row, mirror(column))) / 2);
      if (2 * row + 1 === rows) {
        store(row, parity > 0 ? combine(evenWeights, even) : combine(oddWeights, odd));
        continue;
      }
      const fromEven = hold(combine(evenWeights, even));
      // V8 issues all of a row's loads before its arithmetic, and on a long line runs out of registers. A branch that
      // would use the even half, though never taken, has that half finished first.
      if (columns > 8) routine.emit(unless(table.get, v128.store(table.get, 0, fromEven)));
      const fromOdd = hold(combine(oddWeights, odd));
      store(row, add(fromEven, fromOdd));
      store(rows - 1 - row, parity > 0 ? subtract(fromEven, fromOdd) : subtract(fromOdd, fromEven));
    }
  };

  const parity = columns > 1 ? parityOf(matrix) : 0;
  const steps = (inputStep: number, outputStep: number) =>
    [
      [input, 16 * inputStep],
      [output, 16 * outputStep],
      [addend, 16 * outputStep],
    ] as Parameters<Routine['repeat']>[1];
  routine.repeat(sizeOf(shape.slice(axis + 1)), steps(stride * (columns - 1), stride * (rows - 1)), () => {
    routine.repeat(stride, steps(1, 1), () => (parity === 0 ? plainLine() : evenOddLine(parity)));
  });
  return { routine, coefficients };
}
