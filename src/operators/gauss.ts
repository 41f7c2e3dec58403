// Elements or faces with their integrals on Gauss points. A face's element is turned as in region.ts, and then has one
// point along its last axis; so values and all derivatives come from the same sweeps in both.
import type { Backend, Restriction, Vector } from '../backend/backend.js';
import { column, type ElementProgram, sizeOf, type Tensor, termOf, weightsAlong } from '../backend/element-program.js';
import { interpolationMatrix } from '../basis/lagrange.js';
import type { Basis } from '../basis/lobatto.js';
import { quadratureRule } from '../basis/rules.js';
import { contractEach, type Matrix, multiply, tensorWeights, transpose } from '../basis/tensor.js';
import { arrays, joined, range } from '../common/arrays.js';
import { Memo } from '../common/memo.js';
import { productOf, sumOf } from '../formula/algebra.js';
import type { Expression } from '../formula/expression.js';
import { invert, type Points, subsetOf } from '../mesh/geometry.js';
import { turnedPoints } from '../mesh/shape.js';
import type { Space } from '../mesh/space.js';
import { metricsIn, type Region } from './region.js';

/** For each axis, the matrices from the nodes to the values and the derivatives at its points. */
export type Sweeps = readonly (readonly [Matrix, Matrix])[];

export function gaussSweeps(basis: Basis, dimension: number, size: number, onFace = false): Sweeps {
  const [line, end] = [quadratureRule('gauss', size).nodes, Float64Array.of(-1)].map((points) => {
    const values = interpolationMatrix(basis.nodes, points);
    return [values, multiply(values, basis.derivative)] as const;
  });
  return range(dimension).map((axis) => (onFace && axis === dimension - 1 ? end : line));
}

/** The matrices that give the derivative along one axis, or without one the values. */
export const matricesOf = (sweeps: Sweeps, along = -1): Matrix[] =>
  sweeps.map((pair, axis) => pair[Number(axis === along)]);

/** Returns a function that gives, from an element's nodes, dr_a/dx_m as [a * dimension + m][point], and the Jacobian. */
export function gaussGeometry(sweeps: Sweeps) {
  const dimension = sweeps.length;
  const points = sizeOf(sweeps.map(([{ rows }]) => rows));
  const cofactors = sweeps.map(() => arrays(dimension, points));
  return ({ coordinates }: Points) => {
    const relative = coordinates.map((values) => values.map((value) => value - values[0]));
    const jacobian = new Float64Array(points);
    invert(
      sweeps.map((_, along) => relative.map((values) => contractEach(matricesOf(sweeps, along), values))),
      cofactors,
      jacobian,
    );
    return {
      metrics: cofactors.flat().map((values) => values.map((value, point) => value / jacobian[point])),
      jacobian,
    };
  };
}

export class GaussRegion implements Region {
  readonly restriction: Restriction;
  readonly shape: readonly number[];
  readonly grid: readonly number[];
  readonly axes: number;
  readonly metrics: Expression[][];
  readonly measure: Expression;
  /** Of faces: the outward unit normal. */
  readonly normal: Expression[];
  /** The element of each member. */
  readonly owners: Int32Array;
  readonly sweeps: Sweeps;
  private readonly transposes: Sweeps;
  private readonly swept = new Memo<Tensor>();
  private readonly turned: Int32Array[];
  private readonly faces?: readonly number[];

  /** Without `faces`, it is all the elements. */
  constructor(
    backend: Backend,
    private readonly space: Space,
    volumeUnit: number,
    size: number,
    all?: readonly number[],
  ) {
    const faces = all && space.part.ownFaces(all);
    this.faces = faces;
    const { dimension, basis } = space;
    this.sweeps = gaussSweeps(basis, dimension, size, faces !== undefined);
    this.transposes = this.sweeps.map(([values, slopes]) => [transpose(values), transpose(slopes)]);
    this.shape = this.sweeps.map(([{ rows }]) => rows);
    this.grid = faces ? this.shape.slice(0, -1) : this.shape;
    this.axes = dimension;
    this.owners = Int32Array.from(faces?.map((face) => Math.floor(face / (2 * dimension))) ?? range(space.elements));
    this.turned = turnedPoints(dimension, basis.size);
    this.restriction = this.memberNodes(space);

    const elements = this.owners.length;
    const components = dimension * (faces ? dimension + 1 : dimension) + 1;
    const uniform = Uint8Array.from(this.owners, (element) => space.affine[element]);
    const table = backend.table({ elements, components, points: sizeOf(this.shape), uniform });
    const geometryOf = gaussGeometry(this.sweeps);
    for (const member of range(elements)) {
      const { metrics, jacobian } = geometryOf(this.nodesOf(member));
      // The last axis leads inward, and |J grad r| is the surface Jacobian.
      const inward = faces ? metrics.slice(-dimension) : [];
      const lengths = jacobian.map((_, point) => (faces ? Math.hypot(...inward.map((values) => values[point])) : 1));
      const normal = inward.map((values) => values.map((value, point) => -value / lengths[point]));
      table.set(
        member,
        joined([
          ...metrics,
          ...normal,
          lengths.map((length, point) => (length * Math.abs(jacobian[point])) / volumeUnit),
        ]),
      );
    }
    const columns = range(components).map((component) => column(table, component));
    this.metrics = metricsIn(columns, dimension);
    this.normal = columns.slice(dimension * dimension, -1);
    this.measure = productOf(
      weightsAlong(quadratureRule('gauss', size).weights, range(this.grid.length)),
      columns[components - 1],
    );
  }

  /** Gauss points are no nodes, so only their coordinates have a meaning. */
  pointsOf(member: number): Points {
    const { coordinates, nodes } = this.nodesOf(member);
    return { coordinates: coordinates.map((values) => contractEach(matricesOf(this.sweeps), values)), nodes };
  }

  /** The sweeps share their partial results. */
  values(program: ElementProgram, nodal: Tensor, along = -1): Tensor {
    return matricesOf(this.sweeps, along).reduce(
      (tensor, matrix, axis) =>
        this.swept.get(tensor, Number(axis === along), () => program.contract(matrix, axis, tensor)),
      nodal,
    );
  }

  slopes(program: ElementProgram, _vector: Vector, nodal: Tensor): readonly Tensor[] {
    return this.sweeps.map((_, axis) => this.values(program, nodal, axis));
  }

  tested(program: ElementProgram, fluxes: readonly Tensor[], given?: Tensor): Tensor {
    let [value, rest] = [given, fluxes];
    for (const [axis, [values, slopes]] of [...this.transposes.entries()].reverse()) {
      const terms = [
        value && program.contract(values, axis, value),
        rest[axis] && program.contract(slopes, axis, rest[axis]),
      ].filter((term) => term !== undefined);
      [value] = terms.length > 1 ? program.pointwise(terms[0].shape, [sumOf(terms.map(termOf))]) : terms;
      rest = rest.slice(0, axis).map((flux) => program.contract(values, axis, flux));
    }
    return value as Tensor;
  }

  private memberNodes({ numbering, shape, nodes, halo, points }: Space): Restriction {
    if (!this.faces) return numbering;
    const own = new Int32Array(this.faces.length * points);
    for (const member of this.faces.keys()) own.set(this.nodesOf(member).nodes, member * points);
    return { shape, elements: this.faces.length, nodes, nodeOf: own, halo };
  }

  private nodesOf(member: number): Points {
    const points = this.space.pointsOf(this.owners[member]);
    return this.faces ? subsetOf(points, this.turned[this.faces[member] % this.turned.length]) : points;
  }
}

/** Returns a function that gives an element's Gauss points with their weights, and one that takes values there. */
export function gaussQuadrature({ basis, dimension }: Space, size: number) {
  const sweeps = gaussSweeps(basis, dimension, size);
  const [geometryOf, weights] = [
    gaussGeometry(sweeps),
    tensorWeights(quadratureRule('gauss', size).weights, dimension),
  ];
  return {
    massOf: (nodes: Points): Float64Array => geometryOf(nodes).jacobian.map((value, point) => value * weights[point]),
    resample: (values: Float64Array): Float64Array => contractEach(matricesOf(sweeps), values),
  };
}
