// A patch is a tensor grid of coordinates (a, b), mapped into the plane. Values on it are [b][a].
import { periodicDerivative, periodicInterpolation } from '../basis/fourier.js';
import { derivativeMatrix, interpolationMatrix, secondDerivativeMatrix } from '../basis/lagrange.js';
import { contract, type Matrix, multiply, transpose } from '../basis/tensor.js';
import { arrays, inGroups, range } from '../common/arrays.js';
import { once } from '../common/memo.js';
import { math, type Term } from '../formula/algebra.js';
import { derivativeBy as by } from '../formula/differentiate.js';
import { compileFormulas } from '../formula/evaluate.js';
import { type Expression, variable } from '../formula/expression.js';

export interface Axis {
  /** Increasing, within [-1, 1], or [0, 2 pi) if periodic. */
  readonly nodes: Float64Array;
  readonly periodic?: boolean;
  /** The matrices of the first and the second derivative. */
  derivatives(): Matrix[];
  interpolation(points: Float64Array): Matrix;
}

export const polynomialAxis = (nodes: Float64Array): Axis => ({
  nodes,
  derivatives: once(() => [derivativeMatrix(nodes), secondDerivativeMatrix(nodes)]),
  interpolation: (points) => interpolationMatrix(nodes, points),
});

/** Equally spaced angles, from `offset` spacings past 0. */
export function periodicAxis(count: number, offset = 0): Axis {
  const nodes = Float64Array.from(range(count), (index) => (2 * Math.PI * (index + offset)) / count);
  const derivatives = once(() => {
    const first = periodicDerivative(count);
    return [first, multiply(first, first)];
  });
  return { nodes, periodic: true, derivatives, interpolation: (points) => periodicInterpolation(nodes, points) };
}

/** A function's values and derivatives, as far as they were asked for, in the order of `jetOrders`. */
export type Jet = Float64Array[];
/** How often each entry of a jet is differentiated by a and by b; or by x and by y. */
export const jetOrders = inGroups([0, 0, 1, 0, 0, 1, 2, 0, 1, 1, 0, 2], 2);

/**
 * The first `length` entries of the jets of x and y, on a tensor grid. A sector's has the polar angle too, as position cannot
 * tell it at the apex or along a slit.
 */
export type Chart = (grid: readonly Float64Array[], length: 1 | 3 | 6) => Jet[];

export interface Patch {
  readonly axes: readonly Axis[];
  readonly chart: Chart;
  /** The boundary at the low and the high end of a, and then of b, where there is one. */
  readonly sides: readonly (string | undefined)[];
  /** The Jacobian is (1 + a) to this power, times something smooth. */
  readonly power?: number;
  /** How far past its ends a coordinate may go, where the chart only approximates the boundary. */
  readonly margin?: number;
}

export const nodesOf = ({ axes }: Pick<Patch, 'axes'>): Float64Array[] => axes.map(({ nodes }) => nodes);
export const positionsOf = (chart: Chart, grid: readonly Float64Array[]): Float64Array[] => chart(grid, 1).flat();

/** Applies a matrix, or none, along each axis. `width` is the extent of a. */
export function alongAxes(matrices: readonly (Matrix | undefined)[], input: Float64Array, width: number): Float64Array {
  let lines: Matrix = { rows: input.length / width, columns: width, values: input };
  for (const matrix of matrices) {
    const values = matrix ? new Float64Array(lines.rows * matrix.rows) : lines.values;
    if (matrix) contract(matrix, 1, lines.values, values);
    lines = transpose({ rows: lines.rows, columns: values.length / lines.rows, values });
  }
  return lines.values;
}

/** One entry of the jet of nodal values. */
export function derivativeOf(axes: readonly Axis[], values: Float64Array, entry: number): Float64Array {
  const matrices = axes.map((axis, at) =>
    jetOrders[entry][at] ? axis.derivatives()[jetOrders[entry][at] - 1] : undefined,
  );
  return alongAxes(matrices, values, axes[0].nodes.length);
}

/** Returns a function that takes nodal values to a tensor grid. */
export function resampler(
  axes: readonly Axis[],
  grid: readonly Float64Array[],
): (values: Float64Array) => Float64Array {
  const matrices = axes.map((axis, at) => axis.interpolation(grid[at]));
  return (values) => alongAxes(matrices, values, axes[0].nodes.length);
}

/** The coordinates, for the formulas of a chart. */
export const [a, b] = ['a', 'b'].map(variable);

/** Its derivatives are exact. */
export function formulaChart(position: readonly Expression[]): Chart {
  const jets = position.map((formula) => {
    const [byA, byB] = [by(formula, 'a'), by(formula, 'b')];
    return [formula, byA, byB, by(byA, 'a'), by(byA, 'b'), by(byB, 'b')];
  });
  const evaluators = range(7).map((length) => once(() => compileFormulas(jets.flatMap((jet) => jet.slice(0, length)))));
  return ([alongA, alongB], length) => {
    const [a, b, ...outputs] = arrays(2 + jets.length * length, alongA.length * alongB.length);
    for (const [line, value] of alongB.entries()) {
      a.set(alongA, line * alongA.length);
      b.fill(value, line * alongA.length, (line + 1) * alongA.length);
    }
    evaluators[length]()({ a, b }, outputs);
    return inGroups(outputs, length);
  };
}

export const polarChart = (center: readonly number[], distance: Term, angle: Term, ...more: Expression[]): Chart =>
  formulaChart([
    math`${center[0]} + ${distance}*cos(${angle})`,
    math`${center[1]} + ${distance}*sin(${angle})`,
    ...more,
  ]);

/** The polynomial through the nodes' positions. */
export function nodalChart(axes: readonly Axis[], positions: readonly Float64Array[]): Chart {
  const jets = positions.map((values) => range(6).map((entry) => derivativeOf(axes, values, entry)));
  return (grid, length) => {
    const resample = resampler(axes, grid);
    return jets.map((jet) => jet.slice(0, length).map(resample));
  };
}

/** The Jacobian at one point of a chart's grid, and the gradients of a and b there. */
export function metricsAt([x, y]: readonly Jet[], point: number): { jacobian: number; gradients: number[][] } {
  const jacobian = x[1][point] * y[2][point] - x[2][point] * y[1][point];
  const gradients = [
    [y[2][point] / jacobian, -x[2][point] / jacobian],
    [-y[1][point] / jacobian, x[1][point] / jacobian],
  ];
  return { jacobian, gradients };
}
