// The sets of points on which kernels work: all elements, or some faces. Each has its geometry in a table.
import type { Backend, Restriction, Vector } from '../backend/backend.js';
import { column, type ElementProgram, type Tensor, termOf, weightsAlong } from '../backend/element-program.js';
import { createMatrix, indexAlong, transpose } from '../basis/tensor.js';
import { range, split } from '../common/arrays.js';
import { productOf, sumOf } from '../formula/algebra.js';
import type { Expression } from '../formula/expression.js';
import { ElementGeometry, type Points, subsetOf } from '../mesh/geometry.js';
import type { Space } from '../mesh/space.js';

export interface Region {
  /** Its members, elements or faces, count as the elements of a program. */
  readonly restriction: Restriction;
  /** The shape of a member, without a face's axis of length one. */
  readonly grid: readonly number[];
  /** dr_a/dx_m as [a][m]. */
  readonly metrics: readonly Expression[][];
  /** The quadrature weight times the volume or surface Jacobian, in the workspace's unit of volume. */
  readonly measure: Expression;
  pointsOf(member: number): Points;
  /** du/dr_a, given the vector and its values on the member. */
  slopes(program: ElementProgram, vector: Vector, values: Tensor): readonly Tensor[];
  /** The sum of D_a^T fluxes[a] over the axes of the grid. One more tensor, if given, is added as it is. */
  tested(program: ElementProgram, fluxes: readonly Tensor[]): Tensor;
}

const metricsIn = (columns: Expression[], dimension: number) =>
  range(dimension).map((a) => columns.slice(a * dimension, (a + 1) * dimension));

export class Elements implements Region {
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
    const { dimension, elements, points, shape, nodes, nodeOf } = space;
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
    this.restriction = { shape, elements, nodes, nodeOf };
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

  tested(program: ElementProgram, fluxes: readonly Tensor[]): Tensor {
    return program.gradientTranspose(this.space.basis.derivative, fluxes);
  }
}

/** Each face's element is turned so that the face is the first layer along the last axis. */
export class Faces implements Region {
  readonly restriction: Restriction;
  readonly grid: readonly number[];
  readonly metrics: Expression[][];
  readonly measure: Expression;
  /** The outward unit normal. */
  readonly normal: Expression[];
  /** For each side, the element's points in the turned order. */
  private readonly turned: Int32Array[];
  private whole?: Restriction;

  constructor(
    backend: Backend,
    private readonly space: Space,
    volumeUnit: number,
    private readonly faces: readonly number[],
  ) {
    const { dimension, basis } = space;
    const { size } = basis;
    const axesOf = (side: number) => [...range(dimension).filter((axis) => axis !== side >> 1), side >> 1];
    this.turned = range(2 * dimension).map((side) =>
      new Int32Array(space.points).map((_, point) =>
        axesOf(side).reduce((total, axis, along) => {
          const index = indexAlong(point, along, size);
          return total + (axis === side >> 1 && side & 1 ? size - 1 - index : index) * size ** axis;
        }, 0),
      ),
    );
    this.grid = space.shape.slice(1);
    this.restriction = this.layers(1);

    const components = dimension * (dimension + 1) + 1;
    const layout = { elements: faces.length, components, points: space.points / size };
    const table = backend.table({ ...layout, uniform: new Uint8Array(faces.length) });
    const packed = new Float64Array(components * layout.points);
    const geometry = new ElementGeometry(space.mesh, basis);
    for (const member of faces.keys()) {
      const { element, side } = this.locate(member);
      geometry.load(element, space.coordinatesOf(element), space.affine[element] === 1);
      const { points, areas, normal } = geometry.side(side);
      const metrics = axesOf(side).flatMap((axis) => {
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

  tested(program: ElementProgram, fluxes: readonly Tensor[]): Tensor {
    const transposed = transpose(this.space.basis.derivative);
    const terms = fluxes.map((flux, axis) =>
      axis < this.grid.length ? program.contract(transposed, axis, flux) : flux,
    );
    return program.pointwise(this.restriction.shape, [sumOf(terms.map(termOf))])[0];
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
    return { shape: [...this.grid, count], elements: faces.length, nodes: space.nodes, nodeOf };
  }
}
