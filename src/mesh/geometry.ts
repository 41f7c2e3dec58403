import type { Basis } from '../basis/lobatto.js';
import { contract, indexAlong, tensorWeights } from '../basis/tensor.js';
import { arrays, range, split } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import { formatPoint } from '../common/text.js';
import { identify, type Mesh } from './mesh.js';
import { sidePoints } from './shape.js';

/** Whether an element's nodes, [axis][point], are a linear image of the reference grid, to the rounding of a coordinate. */
export function affineTest(dimension: number, { nodes, size }: Basis): (coordinates: Float64Array) => boolean {
  const points = size ** dimension;
  const [r, s, t] = range(3).map((axis) =>
    Float64Array.from(range(points), (point) => (1 + nodes[indexAlong(point, axis, size)]) / 2),
  );
  return (coordinates) => {
    for (let start = 0; start < coordinates.length; start += points) {
      const origin = coordinates[start];
      const alongR = coordinates[start + size - 1] - origin;
      const alongS = coordinates[start + (size - 1) * size] - origin;
      const alongT = dimension === 3 ? coordinates[start + (size - 1) * size * size] - origin : 0;
      const tolerance =
        16 * Number.EPSILON * (Math.abs(origin) + Math.abs(alongR) + Math.abs(alongS) + Math.abs(alongT));
      for (let point = 0; point < points; point++) {
        const linear = alongR * r[point] + alongS * s[point] + alongT * t[point];
        if (!(Math.abs(coordinates[start + point] - origin - linear) <= tolerance)) return false;
      }
    }
    return true;
  };
}

/** One side of the loaded element. Each array has a value a face point. */
export interface SideGeometry {
  /** The element's points on this side. */
  readonly points: Int32Array;
  /** Quadrature weight times surface Jacobian. */
  readonly areas: Float64Array;
  /** The outward unit normal, [axis][point]. */
  readonly normal: Float64Array[];
}

/** Some points of an element. */
export interface Points {
  /** [axis][point] */
  readonly coordinates: Float64Array[];
  readonly nodes: Int32Array;
}

export const subsetOf = ({ coordinates, nodes }: Points, chosen: Int32Array): Points => ({
  coordinates: coordinates.map((values) => Float64Array.from(chosen, (point) => values[point])),
  nodes: chosen.map((point) => nodes[point]),
});

function invert2D(tangents: Float64Array[][], cofactors: Float64Array[][], jacobian: Float64Array): void {
  const points = jacobian.length;
  const [[xr, yr], [xs, ys]] = tangents;
  const [[rx, ry], [sx, sy]] = cofactors;
  for (let point = 0; point < points; point++) {
    rx[point] = ys[point];
    ry[point] = -xs[point];
    sx[point] = -yr[point];
    sy[point] = xr[point];
    jacobian[point] = xr[point] * ys[point] - xs[point] * yr[point];
  }
}

/** Each cofactor row is the cross product of the other two tangents. */
function invert3D(tangents: Float64Array[][], cofactors: Float64Array[][], jacobian: Float64Array): void {
  const points = jacobian.length;
  for (let along = 0; along < 3; along++) {
    const [ax, ay, az] = tangents[(along + 1) % 3];
    const [bx, by, bz] = tangents[(along + 2) % 3];
    const [cx, cy, cz] = cofactors[along];
    for (let point = 0; point < points; point++) {
      cx[point] = ay[point] * bz[point] - az[point] * by[point];
      cy[point] = az[point] * bx[point] - ax[point] * bz[point];
      cz[point] = ax[point] * by[point] - ay[point] * bx[point];
    }
  }
  const [[xr, yr, zr], [rx, ry, rz]] = [tangents[0], cofactors[0]];
  for (let point = 0; point < points; point++) {
    jacobian[point] = xr[point] * rx[point] + yr[point] * ry[point] + zr[point] * rz[point];
  }
}

/** Sets the cofactors and the Jacobian from the tangents, as ElementGeometry has them. */
export const invert: typeof invert2D = (tangents, ...results) =>
  (tangents.length === 2 ? invert2D : invert3D)(tangents, ...results);

/** The metric terms of one element at a time, in f64. Nothing of the size of the mesh is stored. */
export class ElementGeometry {
  readonly dimension: number;
  readonly points: number;
  /** w_i w_j w_k */
  readonly weights: Float64Array;
  /** [axis][point] */
  coordinates: Float64Array[] = [];
  /** dx_m/dr_a as [a][m][point]. */
  readonly tangents: Float64Array[][];
  /** J dr_a/dx_m as [a][m][point]. */
  readonly cofactors: Float64Array[][];
  /** J = det(dx/dr) */
  readonly jacobian: Float64Array;
  /** The diagonal mass matrix, weights times J. */
  readonly mass: Float64Array;
  private readonly sides: Int32Array[];
  private readonly scratch: Float64Array;

  constructor(
    private readonly mesh: Mesh,
    private readonly basis: Basis,
  ) {
    const { dimension } = mesh;
    this.dimension = dimension;
    this.points = basis.size ** dimension;
    this.weights = tensorWeights(basis.weights, dimension);
    this.tangents = range(dimension).map(() => arrays(dimension, this.points));
    this.cofactors = range(dimension).map(() => arrays(dimension, this.points));
    [this.jacobian, this.mass, this.scratch] = arrays(3, this.points);
    this.sides = sidePoints(dimension, basis.size);
  }

  /** Computes the terms from the element's nodes, [axis][point], and refuses a tangled element. */
  load(element: number, coordinates: Float64Array, affine = false): void {
    const { dimension, points, basis, scratch, jacobian, mass, weights } = this;
    this.coordinates = split(coordinates, dimension);
    for (let axis = 0; axis < dimension; axis++) {
      const values = this.coordinates[axis];
      // Differences from one node keep their digits on a mesh far from the origin.
      for (let point = 0; point < points; point++) scratch[point] = values[point] - values[0];
      for (let along = 0, stride = 1; along < dimension; along++, stride *= basis.size) {
        if (affine) this.tangents[along][axis].fill(scratch[basis.order * stride] / 2);
        else contract(basis.derivative, stride, scratch, this.tangents[along][axis]);
      }
    }
    invert(this.tangents, this.cofactors, jacobian);
    for (let point = 0; point < points; point++) {
      if (!(jacobian[point] > 0 && jacobian[point] < Infinity)) this.refuse(element, point);
      mass[point] = weights[point] * jacobian[point];
    }
  }

  pointAt(point: number): number[] {
    return this.coordinates.map((values) => values[point]);
  }

  /** du/dx_m = sum over a of (dr_a/dx_m) du/dr_a, into `gradient`, which is [m][point]. */
  differentiate(values: Float64Array, gradient: Float64Array[]): void {
    const { dimension, points, basis, scratch, jacobian } = this;
    for (const component of gradient) component.fill(0);
    for (let along = 0; along < dimension; along++) {
      contract(basis.derivative, basis.size ** along, values, scratch);
      for (const [axis, component] of gradient.entries()) {
        const cofactor = this.cofactors[along][axis];
        for (let point = 0; point < points; point++)
          component[point] += (cofactor[point] * scratch[point]) / jacobian[point];
      }
    }
  }

  /** The cofactor row of the axis that crosses a side is its normal times its surface Jacobian. */
  side(side: number): SideGeometry {
    const points = this.sides[side];
    const row = this.cofactors[side >> 1];
    const lengths = Float64Array.from(points, (point) =>
      Math.hypot(row[0][point], row[1][point], row[2]?.[point] ?? 0),
    );
    const outward = side & 1 ? 1 : -1;
    return {
      points,
      areas: lengths.map((length, at) => (length * this.weights[points[at]]) / this.basis.weights[0]),
      normal: row.map((values) => lengths.map((length, at) => (outward * values[points[at]]) / length)),
    };
  }

  private refuse(element: number, point: number): never {
    const where = `Element ${identify(this.mesh, element)}`;
    if (!Number.isFinite(this.jacobian[point])) throw new InputError(`${where} has coordinates that are not finite.`);
    throw new InputError(
      `${where} is tangled: it is flat or inverted at ${formatPoint(this.pointAt(point))}, where its Jacobian is not ` +
        'positive. Refine or smooth the mesh there.',
    );
  }
}
