// The host's share of the Helmholtz operator: an element's geometric factors, and the diagonal that they give.
import { factorIndex, massIndex } from '../backend/backend.js';
import type { Basis } from '../basis/lobatto.js';
import { contract, createMatrix, indexAlong, tensorWeights } from '../basis/tensor.js';
import { arrays, range } from '../common/arrays.js';
import type { ElementGeometry } from '../mesh/geometry.js';

/** G_ab = diffusivity J sum over m of (dr_a/dx_m)(dr_b/dx_m), into `factors`, which is [component][point]. */
export function stiffnessFactors(
  { dimension, points, cofactors, jacobian }: ElementGeometry,
  diffusivity: Float64Array,
  factors: Float64Array[],
): void {
  for (let a = 0; a < dimension; a++) {
    for (let b = a; b < dimension; b++) {
      const factor = factors[factorIndex(dimension, a, b)];
      const [[ax, ay, az], [bx, by, bz]] = [cofactors[a], cofactors[b]];
      for (let point = 0; point < points; point++) {
        const product = ax[point] * bx[point] + ay[point] * by[point] + (dimension === 3 ? az[point] * bz[point] : 0);
        factor[point] = (product / jacobian[point]) * diffusivity[point];
      }
    }
  }
}

/**
 * Returns a function that gives the diagonal of one element's matrix from its factors:
 * the sum over a and p of D_pi^2 W G_aa, plus 2 D_ii D_jj W G_ab for each a < b, plus W c.
 */
export function elementDiagonal(
  { size, derivative, weights: lineWeights }: Basis,
  dimension: number,
): (factors: Float64Array[]) => Float64Array {
  const weights = tensorWeights(lineWeights, dimension);
  const points = weights.length;
  const entry = (row: number, column: number) => derivative.values[row * size + column];
  // Dividing by w_i here leaves one multiplication by W at the end.
  const squares = createMatrix(size, size, (i, p) => (entry(p, i) ** 2 * lineWeights[p]) / lineWeights[i]);
  const own = range(dimension).map((axis) =>
    weights.map((_, point) => entry(indexAlong(point, axis, size), indexAlong(point, axis, size))),
  );
  const [diagonal, term] = arrays(2, points);
  const none = new Float64Array(points);

  return (factors) => {
    diagonal.set(factors[massIndex(dimension)] ?? none);
    for (let a = 0, stride = 1; a < dimension; a++, stride *= size) {
      contract(squares, stride, factors[factorIndex(dimension, a, a)], term);
      for (let point = 0; point < points; point++) diagonal[point] += term[point];
      for (let b = a + 1; b < dimension; b++) {
        const [factor, alongA, alongB] = [factors[factorIndex(dimension, a, b)], own[a], own[b]];
        for (let point = 0; point < points; point++)
          diagonal[point] += 2 * alongA[point] * alongB[point] * factor[point];
      }
    }
    for (let point = 0; point < points; point++) diagonal[point] *= weights[point];
    return diagonal;
  };
}
