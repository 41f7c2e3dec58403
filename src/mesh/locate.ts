// Finds the element and reference position of a point, and evaluates fields there.
import { lagrangePolynomials } from '../basis/lagrange.js';
import { contract, indexAlong } from '../basis/tensor.js';
import { cross, dot, maxMagnitude, range, split } from '../common/arrays.js';
import { BoxTree } from './box-tree.js';
import type { Space } from './space.js';

export interface Location {
  readonly element: number;
  /** In [-1, 1]^d. */
  readonly position: readonly number[];
}

/**
 * How far outside an element, in reference units, a point still counts as in it. A point on a curved wall misses the
 * wall's polynomial by the geometry's own error.
 */
const slack = 0.005;

/** Solves sum over a of columns[a] step[a] = target, by Cramer's rule. */
function solveSmall(columns: number[][], target: number[]): number[] {
  const determinant = ([a, b, c]: number[][]) => (c === undefined ? a[0] * b[1] - a[1] * b[0] : dot(cross(a, b), c));
  return columns.map((_, replaced) => determinant(columns.with(replaced, target)) / determinant(columns));
}

export class Locator {
  private readonly tree: BoxTree;
  private readonly polynomials: (position: number) => Float64Array;

  constructor(private readonly space: Space) {
    const { dimension, elements, points } = space;
    const boxes = new Float64Array(elements * 2 * dimension);
    for (let element = 0; element < elements; element++) {
      const coordinates = space.coordinatesOf(element);
      for (let axis = 0; axis < dimension; axis++) {
        let [low, high] = [Infinity, -Infinity];
        for (let at = axis * points; at < (axis + 1) * points; at++) {
          low = Math.min(low, coordinates[at]);
          high = Math.max(high, coordinates[at]);
        }
        // A curved element bulges past its nodes.
        const margin = (space.affine[element] ? slack : 0.15) * (high - low);
        boxes[2 * dimension * element + axis] = low - margin;
        boxes[2 * dimension * element + dimension + axis] = high + margin;
      }
    }
    this.tree = new BoxTree(dimension, boxes);
    this.polynomials = lagrangePolynomials(space.basis.nodes);
  }

  /** The element that holds `point` best, among those that `accept` allows. */
  locate(point: readonly number[], accept: (element: number) => boolean = () => true): Location | undefined {
    let best: Location | undefined;
    let bestReach = 1 + slack;
    for (const element of this.tree.find(point).filter(accept)) {
      const position = this.invert(element, point);
      if (position === undefined || !(maxMagnitude(position) < bestReach)) continue;
      [best, bestReach] = [{ element, position }, maxMagnitude(position)];
      if (bestReach <= 1) break;
    }
    return best;
  }

  /** The value at `position` of the polynomial with the given values at an element's points. */
  interpolate(values: Float64Array, position: readonly number[]): number {
    return this.combine(values, position.map(this.polynomials));
  }

  /** The sum of `values` times the tensor product of `factors`, one for each axis. */
  private combine(values: Float64Array, factors: Float64Array[]): number {
    const { size } = this.space.basis;
    let total = 0;
    for (let line = 0; line < values.length / size; line++) {
      let alongLine = 0;
      for (let at = 0; at < size; at++) alongLine += factors[0][at] * values[line * size + at];
      total += alongLine * factors[1][line % size] * (factors[2]?.[Math.floor(line / size)] ?? 1);
    }
    return total;
  }

  /** Newton's method on x(r) = point, from the nearest node. Returns nothing if it does not settle. */
  private invert(element: number, point: readonly number[]): number[] | undefined {
    const { basis, dimension } = this.space;
    const offsets = split(this.space.coordinatesOf(element), dimension).map((values, axis) =>
      values.map((value) => value - point[axis]),
    );
    const distances = offsets[0].map((x, at) => x * x + offsets[1][at] ** 2 + (offsets[2]?.[at] ?? 0) ** 2);
    const nearest = distances.indexOf(distances.reduce((least, distance) => Math.min(least, distance)));
    let position = range(dimension).map((axis) => basis.nodes[indexAlong(nearest, axis, basis.size)]);
    for (let iteration = 0, stuck = 0; iteration < 30 && stuck < 3; iteration++) {
      const factors = position.map(this.polynomials);
      const tangents = factors.map((factor, along) => {
        // l'(r) = D^T l(r)
        const slopes = new Float64Array(basis.size);
        contract({ rows: 1, columns: basis.size, values: factor }, basis.size, basis.derivative.values, slopes);
        return offsets.map((values) => this.combine(values, factors.with(along, slopes)));
      });
      const step = solveSmall(
        tangents,
        offsets.map((values) => this.combine(values, factors)),
      );
      // Outside the element the polynomial soon loses meaning, so the search stays close to it.
      position = position.map((value, axis) => Math.max(-1.05, Math.min(1.05, value - step[axis])));
      if (dot(step, step) < 1e-18) return position;
      stuck = maxMagnitude(position) === 1.05 ? stuck + 1 : 0;
    }
    return undefined;
  }
}
