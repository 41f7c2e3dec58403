// The sets of points on which kernels work: all elements, or some faces. Each has its geometry in a table.
import type { Backend, Restriction, Vector } from '../backend/backend.js';
import { column, type ElementProgram, type Tensor, termOf, weightsAlong } from '../backend/element-program.js';
import { createMatrix, transpose } from '../basis/tensor.js';
import { range, split } from '../common/arrays.js';
import { productOf, substitute, sumOf } from '../formula/algebra.js';
import { type Expression, variable } from '../formula/expression.js';
import { type Points, subsetOf } from '../mesh/geometry.js';
import { axesFrom, turnedPoints } from '../mesh/shape.js';
import type { Space } from '../mesh/space.js';
import type { Formula } from './sampler.js';

export interface Region {
  /** Its members, elements or faces, count as the elements of a program. */
  readonly restriction: Restriction;
  /** The shape of a member's quadrature points, and the same without a face's axis of length one. */
  readonly shape: readonly number[];
  readonly grid: readonly number[];
  /** Along how many reference axes it differentiates test functions. */
  readonly axes: number;
  /** dr_a/dx_m as [a][m]. */
  readonly metrics: readonly Expression[][];
  /** The quadrature weight times the volume or surface Jacobian, in the workspace's unit of volume. */
  readonly measure: Expression;
  pointsOf(member: number): Points;
  /** u at the quadrature points, given its values at the member's nodes. */
  values(program: ElementProgram, nodal: Tensor): Tensor;
  /** du/dr_a, given the vector too. */
  slopes(program: ElementProgram, vector: Vector, values: Tensor): readonly Tensor[];
  /** The transpose of those two. There is a flux for each of `axes`, or none at all. */
  tested(program: ElementProgram, fluxes: readonly Tensor[], value?: Tensor): Tensor;
}

export const metricsIn = (columns: Expression[], dimension: number) =>
  range(dimension).map((a) => columns.slice(a * dimension, (a + 1) * dimension));

/** A region whose quadrature points are its nodes. */
abstract class Nodal {
  abstract readonly restriction: Restriction;
  abstract readonly grid: readonly number[];

  get shape(): readonly number[] {
    return this.restriction.shape;
  }

  get axes(): number {
    return this.grid.length;
  }

  values(_program: ElementProgram, nodal: Tensor): Tensor {
    return nodal;
  }
}

export class Elements extends Nodal implements Region {
  readonly restriction: Restriction;
  readonly grid: readonly number[];
  readonly metrics: Expression[][];
  /** In the unit of volume. */
  readonly jacobian: Expression;
  readonly measure: Expression;

  constructor(
    backend: Backend,
    private readonly space: Space,
    volumeUnit: number,
  ) {
    super();
    const { dimension, elements, points, shape } = space;
    const components = dimension * dimension + 1;
    const table = backend.table({ elements, components, points, uniform: space.affine });
    const packed = new Float64Array(components * points);
    const parts = split(packed, components);
    space.forEachElement((element, { cofactors, jacobian }) => {
      for (const [at, cofactor] of cofactors.flat().entries())
        for (let point = 0; point < points; point++) parts[at][point] = cofactor[point] / jacobian[point];
      for (let point = 0; point < points; point++) parts[components - 1][point] = jacobian[point] / volumeUnit;
      table.set(element, packed);
    });
    const columns = range(components).map((component) => column(table, component));
    this.restriction = space.numbering;
    this.grid = shape;
    this.metrics = metricsIn(columns, dimension);
    this.jacobian = columns[components - 1];
    this.measure = productOf(weightsAlong(space.basis.weights, range(dimension)), this.jacobian);
  }

  pointsOf(element: number): Points {
    return this.space.pointsOf(element);
  }

  slopes(program: ElementProgram, _vector: Vector, values: Tensor): readonly Tensor[] {
    return program.gradient(this.space.basis.derivative, values);
  }

  tested(program: ElementProgram, fluxes: readonly Tensor[], value?: Tensor): Tensor {
    if (fluxes.length === 0) return value as Tensor;
    return program.gradientTranspose(this.space.basis.derivative, value ? [...fluxes, value] : fluxes);
  }
}

/** Each face's element is turned so that the face is the first layer along the last axis. */
export class Faces extends Nodal implements Region {
  readonly restriction: Restriction;
  readonly grid: readonly number[];
  readonly metrics: Expression[][];
  readonly measure: Expression;
  /** The outward unit normal. */
  readonly normal: Expression[];
  /** For each side, the element's points in the turned order. */
  private readonly turned: Int32Array[];
  private readonly faces: readonly number[];
  private whole?: Restriction;

  constructor(
    backend: Backend,
    private readonly space: Space,
    volumeUnit: number,
    all: readonly number[],
  ) {
    super();
    const faces = space.part.ownFaces(all);
    this.faces = faces;
    const { dimension, basis } = space;
    const { size } = basis;
    this.turned = turnedPoints(dimension, size);
    this.grid = space.shape.slice(1);
    this.restriction = this.layers(1);

    const components = dimension * (dimension + 1) + 1;
    const layout = { elements: faces.length, components, points: space.points / size };
    const table = backend.table({ ...layout, uniform: new Uint8Array(faces.length) });
    const packed = new Float64Array(components * layout.points);
    const geometryOf = space.geometries();
    for (const member of faces.keys()) {
      const { element, side } = this.locate(member);
      const geometry = geometryOf(element);
      const { points, areas, normal } = geometry.side(side);
      const metrics = axesFrom(dimension, side).flatMap((axis) => {
        const sign = axis === side >> 1 && side & 1 ? -1 : 1;
        return geometry.cofactors[axis].map((cofactor) =>
          areas.map((_, at) => (sign * cofactor[points[at]]) / geometry.jacobian[points[at]]),
        );
      });
      for (const [at, values] of [...metrics, ...normal, areas.map((area) => area / volumeUnit)].entries())
        packed.set(values, at * layout.points);
      table.set(member, packed);
    }
    const columns = range(components).map((component) => column(table, component));
    this.metrics = metricsIn(columns, dimension);
    this.normal = columns.slice(dimension * dimension, -1);
    this.measure = columns[components - 1];
  }

  pointsOf(member: number): Points {
    const { space } = this;
    const { element, side } = this.locate(member);
    return subsetOf(space.pointsOf(element), this.turned[side].subarray(0, space.points / space.basis.size));
  }

  slopes(program: ElementProgram, vector: Vector, values: Tensor): readonly Tensor[] {
    const { derivative, size } = this.space.basis;
    this.whole ??= this.layers(size);
    const firstRow = createMatrix(1, size, (_, at) => derivative.values[at]);
    return [
      ...this.grid.map((_, axis) => program.contract(derivative, axis, values)),
      program.contract(firstRow, this.grid.length, program.gather(this.whole, vector)),
    ];
  }

  tested(program: ElementProgram, fluxes: readonly Tensor[], value?: Tensor): Tensor {
    const transposed = transpose(this.space.basis.derivative);
    const terms = fluxes.map((flux, axis) => program.contract(transposed, axis, flux));
    return program.pointwise(this.shape, [sumOf([...terms.map(termOf), value ? termOf(value) : 0])])[0];
  }

  private locate(member: number): { element: number; side: number } {
    const sides = 2 * this.space.dimension;
    return { element: Math.floor(this.faces[member] / sides), side: this.faces[member] % sides };
  }

  /** The first layers of points from each face inward. */
  private layers(count: number): Restriction {
    const { space, faces } = this;
    const points = (count * space.points) / space.basis.size;
    const nodeOf = new Int32Array(faces.length * points);
    for (const member of faces.keys()) {
      const { element, side } = this.locate(member);
      for (let point = 0; point < points; point++)
        nodeOf[member * points + point] = space.nodeOf[element * space.points + this.turned[side][point]];
    }
    return { shape: [...this.grid, count], elements: faces.length, nodes: space.nodes, nodeOf, halo: space.halo };
  }
}

/** The variables for the components of a face's normal. No formula of a user's can spell them. */
export const normalOf = (dimension: number): Expression[] =>
  range(dimension).map((axis) => variable(`(normal ${axis})`));

/** Gives those variables their meaning. */
export function withNormal(formulas: readonly Formula[], normal: readonly Expression[]): Formula[] {
  const meanings = new Map(normal.map((component, axis) => [`(normal ${axis})`, component]));
  const replaced = substitute(
    formulas.map(({ expression }) => expression),
    (name) => meanings.get(name),
  );
  return formulas.map(({ path }, at) => ({ path, expression: replaced[at] }));
}
