// The element kernels in plain f64, to be read beside the mathematics. The fast backends share none of this code.
import { contract, type Matrix, tensorWeights, transpose } from '../../basis/tensor.js';
import { arrays, dot, range } from '../../common/arrays.js';
import { factorIndex, type Helmholtz, massIndex, type Restriction, type Table, type TableLayout } from '../backend.js';

/** Stores every point, uniform or not. */
export class ReferenceTable implements Table {
  /** [element][component][point] */
  private readonly values: Float64Array;

  constructor(readonly layout: TableLayout) {
    this.values = new Float64Array(layout.elements * layout.components * layout.points);
  }

  set(element: number, values: Float64Array): void {
    this.values.set(values, element * values.length);
  }

  get(element: number, component: number, count = 1): Float64Array {
    const { components, points } = this.layout;
    const start = (element * components + component) * points;
    return this.values.subarray(start, start + count * points);
  }
}

/** local = Q_e nodal */
export function gather({ nodeOf }: Restriction, element: number, nodal: Float64Array, local: Float64Array): void {
  for (let point = 0; point < local.length; point++) local[point] = nodal[nodeOf[element * local.length + point]];
}

/** nodal += M Q_e^T local */
export function scatter(
  { nodeOf, fixed }: Restriction,
  element: number,
  local: Float64Array,
  nodal: Float64Array,
): void {
  for (let point = 0; point < local.length; point++) {
    const node = nodeOf[element * local.length + point];
    if (!fixed?.[node]) nodal[node] += local[point];
  }
}

/** slopes[a] = D_a values */
export function localGradient(derivative: Matrix, values: Float64Array, slopes: Float64Array[]): void {
  for (const [axis, slope] of slopes.entries()) contract(derivative, derivative.rows ** axis, values, slope);
}

/** Returns a function that does result += sum over a of D_a^T fluxes[a]. */
export function localGradientTranspose(
  derivative: Matrix,
  points: number,
): (fluxes: Float64Array[], result: Float64Array) => void {
  const transposed = transpose(derivative);
  const term = new Float64Array(points);
  return (fluxes, result) => {
    for (const [axis, flux] of fluxes.entries()) {
      contract(transposed, derivative.rows ** axis, flux, term);
      for (let point = 0; point < points; point++) result[point] += term[point];
    }
  };
}

/** Returns a function that sets output = M Q^T (D^T W G D + W c) Q input, and returns the energy. */
export function helmholtzKernel({
  basis,
  restriction,
  factors,
}: Helmholtz): (input: Float64Array, output: Float64Array) => number {
  const table = factors as ReferenceTable;
  const dimension = restriction.shape.length;
  const weights = tensorWeights(basis.weights, dimension);
  const points = weights.length;
  const [u, result] = arrays(2, points);
  const [slopes, fluxes] = [arrays(dimension, points), arrays(dimension, points)];
  const addTransposed = localGradientTranspose(basis.derivative, points);
  const addProduct = (total: Float64Array, factor: Float64Array, values: Float64Array) => {
    for (let point = 0; point < points; point++) total[point] += weights[point] * factor[point] * values[point];
  };

  return (input, output) => {
    let energy = 0;
    output.fill(0);
    for (let element = 0; element < restriction.elements; element++) {
      gather(restriction, element, input, u);
      localGradient(basis.derivative, u, slopes);
      for (const a of range(dimension)) {
        fluxes[a].fill(0);
        for (const b of range(dimension))
          addProduct(fluxes[a], table.get(element, factorIndex(dimension, a, b)), slopes[b]);
      }
      result.fill(0);
      if (table.layout.components > massIndex(dimension))
        addProduct(result, table.get(element, massIndex(dimension)), u);
      addTransposed(fluxes, result);
      energy += dot(u, result);
      scatter(restriction, element, result, output);
    }
    return energy;
  };
}
