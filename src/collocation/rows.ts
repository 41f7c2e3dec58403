// The equation or a boundary condition at each node of a patch, as one row.
import { arrays, dot, range } from '../common/arrays.js';
import { type Axis, derivativeOf, jetOrders, metricsAt, nodesOf, type Patch } from './patch.js';
import { type Field, type Problem, valuesOf } from './problem.js';

/** The distances from a node to the one before and the one after, where it has them. */
export function gapsAround({ nodes, periodic }: Axis, index: number): (number | undefined)[] {
  const wrap = periodic ? nodes[0] + 2 * Math.PI - nodes[nodes.length - 1] : undefined;
  return [
    index > 0 ? nodes[index] - nodes[index - 1] : wrap,
    index + 1 < nodes.length ? nodes[index + 1] - nodes[index] : wrap,
  ];
}

export class Rows {
  /** [axis][node] */
  readonly points: Float64Array[];
  /** [entry][node]: each row's coefficients of the jet of u in a and b. */
  readonly coefficients: Float64Array[];
  readonly load: Float64Array;
  /** What each row was multiplied by, to make its entries about 1. */
  readonly scales: Float64Array;
  /** The nodes that take each side's condition, and last those that take the equation. */
  readonly groups: number[][] = range(5).map(() => []);

  constructor(
    readonly patch: Patch,
    readonly problem: Problem,
  ) {
    const { axes, chart, sides } = patch;
    const [width, height] = axes.map(({ nodes }) => nodes.length);
    const indicesOf = (node: number) => [node % width, Math.floor(node / width)];
    const jets = chart(nodesOf(patch), 6);
    this.points = jets.map(([values]) => values);
    [this.load, this.scales, ...this.coefficients] = arrays(8, width * height);
    const { coefficients, load, groups } = this;

    // At a corner, a given value wins over a flux.
    const conditions = sides.map((name) => (name === undefined ? undefined : problem.conditions[name]));
    const ranked = range(4)
      .filter((side) => conditions[side])
      .sort((one, other) => Number(conditions[one]?.flux !== 0) - Number(conditions[other]?.flux !== 0));
    for (const node of load.keys()) {
      const isOn = (side: number) => indicesOf(node)[side >> 1] === (side & 1) * ([width, height][side >> 1] - 1);
      groups[ranked.find(isOn) ?? 4].push(node);
    }

    for (const [side, condition] of conditions.entries()) {
      if (condition === undefined) continue;
      const [flux, coefficient, value] = this.sample([condition.flux, condition.coefficient, condition.value], side);
      for (const [at, node] of groups[side].entries()) {
        [coefficients[0][node], load[node]] = [coefficient[at], value[at]];
        if (flux[at] === 0) continue;
        const { gradients } = metricsAt(jets, node);
        const normal = gradients[side >> 1];
        for (const axis of [0, 1])
          coefficients[1 + axis][node] =
            ((side & 1 ? 1 : -1) * flux[at] * dot(normal, gradients[axis])) / Math.hypot(...normal);
      }
    }

    const [source, reaction, x, y, xx, xy, yy] = this.sample([problem.source, ...problem.operator], 4);
    for (const [at, node] of groups[4].entries()) {
      const [ofA, ofB] = metricsAt(jets, node).gradients;
      const form = (p: number[], q: number[]) =>
        xx[at] * p[0] * q[0] + (xy[at] * (p[0] * q[1] + p[1] * q[0])) / 2 + yy[at] * p[1] * q[1];
      const second = [form(ofA, ofA), 2 * form(ofA, ofB), form(ofB, ofB)];
      // The first-order terms are those that make the row exact for u = x and u = y.
      const drift = [x[at], y[at]].map(
        (own, axis) =>
          own -
          dot(
            second,
            [3, 4, 5].map((entry) => jets[axis][entry][node]),
          ),
      );
      for (const [entry, value] of [reaction[at], dot(drift, ofA), dot(drift, ofB), ...second].entries())
        coefficients[entry][node] = value;
      load[node] = source[at];
    }

    const gaps = axes.map((axis) =>
      axis.nodes.map((_, at) => Math.min(...gapsAround(axis, at).map((gap) => gap ?? 9))),
    );
    for (const node of load.keys()) {
      const [i, j] = indicesOf(node);
      const sizeOf = ([p, q]: number[], entry: number) =>
        Math.abs(coefficients[entry][node]) / (gaps[0][i] ** p * gaps[1][j] ** q);
      this.scales[node] = 1 / (Math.max(...jetOrders.map(sizeOf)) || 1);
      for (const values of [load, ...coefficients]) values[node] *= this.scales[node];
    }
  }

  /** [field][node of the group]. A field is asked only where it is used, so it may be singular elsewhere. */
  sample(fields: readonly Field[], group: number): Float64Array[] {
    const points = this.points.map((values) => Float64Array.from(this.groups[group], (node) => values[node]));
    return fields.map((field) => valuesOf(field, points));
  }

  apply(values: Float64Array): Float64Array {
    const result = new Float64Array(values.length);
    for (const [entry, factors] of this.coefficients.entries()) {
      const derivative = derivativeOf(this.patch.axes, values, entry);
      for (let node = 0; node < result.length; node++) result[node] += factors[node] * derivative[node];
    }
    return result;
  }

  /** Visits the entries of the matrix, some more than once. `derivatives` are [axis][order - 1][row][column]. */
  forEachEntry(derivatives: Float64Array[][], visit: (row: number, column: number, value: number) => void): void {
    const sizes = this.patch.axes.map(({ nodes }) => nodes.length);
    // [axis][order][row]: the columns that are not zero, with their entries.
    const [alongA, alongB] = sizes.map((size, axis) => [
      range(size).map((row) => [[row, 1]]),
      ...derivatives[axis].map((values) =>
        range(size).map((row) =>
          range(size)
            .map((column) => [column, values[row * size + column]])
            .filter(([, value]) => value),
        ),
      ),
    ]);
    for (const [entry, [p, q]] of jetOrders.entries()) {
      for (const [node, factor] of this.coefficients[entry].entries()) {
        if (factor === 0) continue;
        for (const across of alongB[q][Math.floor(node / sizes[0])])
          for (const along of alongA[p][node % sizes[0]])
            visit(node, across[0] * sizes[0] + along[0], factor * along[1] * across[1]);
      }
    }
  }
}
