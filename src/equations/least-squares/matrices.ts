// What a preconditioner needs of the operator, on the host: its diagonal, and its element matrices at any order.
import { componentsOf, newStack, type Step, type Vector } from '../../backend/backend.js';
import { sizeOf } from '../../backend/element-program.js';
import { contract, contractEach, createMatrix, indexAlong, type Matrix, transpose } from '../../basis/tensor.js';
import { joined, range, split, sum } from '../../common/arrays.js';
import { matricesOf, type Sweeps } from '../../operators/gauss.js';
import type { Workspace } from '../../operators/workspace.js';
import type { Part } from './operator.js';

/** [row][unknown][0 for the value, or 1 + the reference axis][point], times the root of the weight. Zeros are absent. */
type Coefficients = (Float64Array | undefined)[][][];

/** A part's coefficients, evaluated by its backend and brought to the host. */
export class Sampled {
  private readonly vector: Vector;
  private readonly step: Step;
  /** The metrics, the measure, and then each coefficient that is not a number; [member][point]. */
  private values: Float64Array[] = [];
  private readonly varying: number[];
  private assembled?: Float64Array;
  private block?: Float64Array;

  constructor(
    private readonly workspace: Workspace,
    readonly part: Part,
    private readonly unknowns: number,
  ) {
    const { region, points, terms } = part;
    this.varying = range(terms.length).filter((at) => terms[at].coefficient.expression.kind !== 'number');
    this.vector = newStack(workspace.backend, region.axes ** 2 + 1 + this.varying.length, points);
    this.step = part.step((kernel) => {
      const coefficients = part.coefficients(kernel);
      const tensors = kernel.compute([
        ...region.metrics.flat(),
        region.measure,
        ...this.varying.map((at) => coefficients[at]),
      ]);
      for (const [at, tensor] of tensors.entries())
        kernel.program.scatter(points, tensor, componentsOf(this.vector)[at]);
    });
  }

  async refresh(): Promise<void> {
    this.workspace.backend.run([this.step]);
    this.values = split(await this.workspace.backend.read(this.vector), componentsOf(this.vector).length);
  }

  /** The diagonal of a member's matrix, [unknown][node]. It leaves out the rows that count by their mean. */
  diagonal(member: number, products: Products): Float64Array[] {
    const { pointwise } = this.coefficientsOf(member);
    return range(this.unknowns).map((unknown) => integrate(pointwise, unknown, unknown, products));
  }

  /** A member's matrix, whose unknowns are [unknown][node]. Blocks above the diagonal are not filled. The next call overwrites it. */
  matrix(member: number, sweeps: Sweeps, products: Products, places: Int32Array[]): Float64Array {
    const { pointwise, means } = this.coefficientsOf(member);
    const nodes = sizeOf(sweeps.map(([{ columns }]) => columns));
    const size = this.unknowns * nodes;
    this.assembled ??= new Float64Array(size * size);
    this.block ??= new Float64Array(nodes * nodes);
    const matrix = this.assembled;
    const [rows, columns] = places;
    for (const first of range(this.unknowns)) {
      for (const second of range(first + 1)) {
        const block = integrate(pointwise, first, second, products, this.block);
        const start = (first * size + second) * nodes;
        for (let at = 0; at < block.length; at++) matrix[start + rows[at] * size + columns[at]] = block[at];
      }
    }
    for (const row of means) {
      const tested = new Float64Array(size);
      for (const [unknown, parts] of row.entries()) {
        for (const [along, values] of parts.entries()) {
          const own = values ? contractEach(matricesOf(sweeps, along - 1).map(transpose), values) : [];
          for (const [node, value] of own.entries()) tested[unknown * nodes + node] += value;
        }
      }
      for (let i = 0; i < size; i++) for (let j = 0; j <= i; j++) matrix[i * size + j] += tested[i] * tested[j];
    }
    return matrix;
  }

  /** Rows that count by their mean have the whole weight, over the member's volume. */
  private coefficientsOf(member: number): Record<'pointwise' | 'means', Coefficients> {
    const { rows, terms, region } = this.part;
    const [points, dimension] = [sizeOf(region.shape), region.axes];
    const own = this.values.map((values) => values.subarray(member * points, (member + 1) * points));
    const measure = own[dimension ** 2];
    const divisor = sum(measure) * Math.sqrt(this.workspace.volumeUnit);
    const [roots, shares] = [measure.map(Math.sqrt), measure.map((value) => value / divisor)];
    const all: Coefficients = rows.map(() => range(this.unknowns).map(() => Array(dimension + 1).fill(undefined)));
    for (const [
      at,
      {
        row,
        unknown,
        axis,
        coefficient: { expression },
      },
    ] of terms.entries()) {
      const values =
        expression.kind === 'number'
          ? measure.map(() => expression.value)
          : own[dimension ** 2 + 1 + this.varying.indexOf(at)];
      const weights = rows[row].mean ? shares : roots;
      for (const along of axis < 0 ? [-1] : range(dimension)) {
        const metric = along < 0 ? undefined : own[along * dimension + axis];
        // On a mesh of rectangles most metrics are zero, but for rounding.
        if (metric?.every((value, point) => Math.abs(value) < 1e-13 * Math.abs(own[along * dimension + along][point])))
          continue;
        all[row][unknown][along + 1] ??= new Float64Array(points);
        const target = all[row][unknown][along + 1] as Float64Array;
        for (let point = 0; point < points; point++)
          target[point] += weights[point] * values[point] * (metric ? metric[point] : 1);
      }
    }
    return { pointwise: all.filter((_, row) => !rows[row].mean), means: all.filter((_, row) => rows[row].mean) };
  }
}

/** [axis][whether the first function is differentiated, plus 2 for the second]: their products, as [pair of nodes][point]. */
export type Products = Matrix[][];

/** With `diagonal`, each node is paired with itself only. */
export function productsOf(sweeps: Sweeps, diagonal: boolean): Products {
  return sweeps.map((pair) =>
    range(4).map((kind) => {
      const [first, second] = [pair[kind & 1], pair[kind >> 1]];
      const { rows: points, columns: nodes } = first;
      return createMatrix(diagonal ? nodes : nodes * nodes, points, (both, point) => {
        return (
          first.values[point * nodes + (both % nodes)] *
          second.values[point * nodes + (diagonal ? both : Math.floor(both / nodes))]
        );
      });
    }),
  );
}

/** For each entry of a tensor of pairs of nodes, its first node and its second. */
export function placesOf(size: number, dimension: number): Int32Array[] {
  return [0, 1].map((second) =>
    new Int32Array(size ** (2 * dimension)).map((_, at) =>
      range(dimension).reduce((node, axis) => node + indexAlong(at, 2 * axis + second, size) * size ** axis, 0),
    ),
  );
}

/** The block of two unknowns, by sum factorisation. The last axis costs most, so terms that agree on it share its sweep. */
function integrate(
  coefficients: Coefficients,
  first: number,
  second: number,
  products: Products,
  into?: Float64Array,
): Float64Array {
  const last = products.length - 1;
  const kindOf = (a: number, b: number, axis: number) => Number(a - 1 === axis) + 2 * Number(b - 1 === axis);
  const grouped: (Float64Array | undefined)[] = [];
  for (const a of range(last + 2)) {
    for (const b of range(last + 2)) {
      let density: Float64Array | undefined;
      for (const row of coefficients) {
        const [left, right] = [row[first][a], row[second][b]];
        if (!left || !right) continue;
        density ??= new Float64Array(left.length);
        for (let point = 0; point < left.length; point++) density[point] += left[point] * right[point];
      }
      if (!density) continue;
      const partial = contractEach(
        range(last).map((axis) => products[axis][kindOf(a, b, axis)]),
        density,
      );
      const total = grouped[kindOf(a, b, last)];
      for (let at = 0; total && at < partial.length; at++) partial[at] += total[at];
      grouped[kindOf(a, b, last)] = partial;
    }
  }
  // The groups, one after another, are one longer last axis.
  const kinds = range(4).filter((kind) => grouped[kind]);
  const { rows, columns } = products[last][0];
  const stride = sizeOf(products.slice(0, last).map(([matrix]) => matrix.rows));
  const block = into ?? new Float64Array(stride * rows);
  if (kinds.length === 0) return block.fill(0);
  const wide = createMatrix(
    rows,
    kinds.length * columns,
    (row, at) => products[last][kinds[Math.floor(at / columns)]].values[row * columns + (at % columns)],
  );
  contract(wide, stride, joined(kinds.map((kind) => grouped[kind] as Float64Array)), block);
  return block;
}
