// The coarse solve: smoothed aggregation (Vanek, Mandel and Brezina, Computing 56, 1996) down to a few hundred
// unknowns, and then an explicit inverse. Both are sparse products, so the whole solve stays on a GPU.
import { buildSparse, type Sparse, sparseDiagonal, sparseProduct, sparseTranspose } from '../../common/sparse.js';

/** The most unknowns that are solved directly. */
const directLimit = 200;

/**
 * A coupling is strong if it is negative and at least this share of its row's most negative one. A stretched bilinear
 * element couples its diagonal neighbours by a quarter, and those must count as weak.
 */
const strength = 0.4;

/** The strong couplings, with the weak ones added to the diagonal so that row sums stay. */
function strongPart({ rows, starts, indices, values }: Sparse): Sparse {
  return buildSparse(rows, rows, (row, add) => {
    let strongest = 0;
    for (let at = starts[row]; at < starts[row + 1]; at++) strongest = Math.min(strongest, values[at]);
    for (let at = starts[row]; at < starts[row + 1]; at++)
      add(values[at] < strength * strongest ? indices[at] : row, values[at]);
  });
}

/** Groups each node with its strong neighbours. A node that has none is left to the smoother, as -1. */
function aggregate({ rows, starts, indices }: Sparse): { groups: Int32Array; count: number } {
  const seeded = new Int32Array(rows).fill(-1);
  const neighborsOf = (row: number) => indices.subarray(starts[row], starts[row + 1]);
  let count = 0;
  for (let row = 0; row < rows; row++) {
    const neighbors = neighborsOf(row);
    if (neighbors.length < 2 || neighbors.some((node) => seeded[node] >= 0)) continue;
    for (const node of neighbors) seeded[node] = count;
    count++;
  }
  const groups = seeded.map((group, row) =>
    group >= 0 ? group : (seeded[neighborsOf(row).find((node) => seeded[node] >= 0) ?? -1] ?? -1),
  );
  return { groups, count };
}

/** Constants on the aggregates, smoothed by one damped Jacobi step along the strong couplings. */
function prolongationFor(matrix: Sparse): Sparse {
  const strong = strongPart(matrix);
  const { groups, count } = aggregate(strong);
  const { starts, indices, values } = strong;
  // Where a reaction dominates there may be no aggregate. The smoother then suffices, over one idle unknown.
  return buildSparse(matrix.rows, Math.max(1, count), (row, add) => {
    // The absolute row sum bounds the spectrum locally, where the diagonal alone might be tiny.
    let bound = 0;
    for (let at = starts[row]; at < starts[row + 1]; at++) bound += Math.abs(values[at]);
    if (groups[row] < 0) return;
    add(groups[row], 1);
    for (let at = starts[row]; at < starts[row + 1] && bound > 0; at++) {
      if (groups[indices[at]] >= 0) add(groups[indices[at]], (-1.6 * values[at]) / bound);
    }
  });
}

/** By Gauss-Jordan elimination. A pivot that vanishes belongs to a null space or an empty row, and its unknown is set to zero. */
function inverseOf(matrix: Sparse, singular: boolean): Sparse {
  const diagonal = sparseDiagonal(matrix);
  const nodes = [...diagonal.keys()].filter((node) => diagonal[node] > 0);
  const places = new Map(nodes.map((node, place) => [node, place]));
  const dense = nodes.map((node) => {
    const row = new Float64Array(nodes.length);
    for (let at = matrix.starts[node]; at < matrix.starts[node + 1]; at++)
      row[places.get(matrix.indices[at]) ?? -1] = matrix.values[at];
    return row;
  });
  for (const [k, pivotRow] of dense.entries()) {
    const vanishes = !(pivotRow[k] > 1e-13 * diagonal[nodes[k]]) || (singular && k === dense.length - 1);
    const inverse = vanishes ? 0 : 1 / pivotRow[k];
    pivotRow[k] = 1;
    for (let column = 0; column < pivotRow.length; column++) pivotRow[column] *= inverse;
    for (const row of dense) {
      const factor = row[k];
      if (row === pivotRow || factor === 0) continue;
      row[k] = 0;
      for (let column = 0; column < row.length; column++) row[column] -= factor * pivotRow[column];
    }
  }
  return buildSparse(matrix.rows, matrix.rows, (node, add) => {
    for (const [place, value] of dense[places.get(node) ?? -1]?.entries() ?? []) add(nodes[place], value);
  });
}

export interface AlgebraicLevel {
  readonly matrix: Sparse;
  readonly prolongation: Sparse;
  readonly restriction: Sparse;
}

/** Fixed nodes have empty rows and columns in `finest`. If it is `singular`, the constants are its null space. */
export function coarsen(finest: Sparse, singular: boolean): { levels: AlgebraicLevel[]; inverse: Sparse } {
  const levels: AlgebraicLevel[] = [];
  let matrix = finest;
  while (sparseDiagonal(matrix).filter((entry) => entry > 0).length > directLimit) {
    const prolongation = prolongationFor(matrix);
    const restriction = sparseTranspose(prolongation);
    levels.push({ matrix, prolongation, restriction });
    matrix = sparseProduct(restriction, sparseProduct(matrix, prolongation));
  }
  return { levels, inverse: inverseOf(matrix, singular) };
}
