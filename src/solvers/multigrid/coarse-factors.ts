// Coarse operators, made from the fine one's factors. Taking the geometry at a lower order instead could tangle a thin
// curved element, and would miss a coefficient that varies between the coarse nodes.

import { factorIndex, massIndex, type Restriction } from '../../backend/backend.js';
import type { Basis } from '../../basis/lobatto.js';
import { contract, createMatrix, indexAlong, type Matrix, tensorWeights } from '../../basis/tensor.js';
import { range, sum } from '../../common/arrays.js';
import { buildSparse, type Sparse, sparseTranspose } from '../../common/sparse.js';
import type { Part } from '../../mesh/part.js';

/**
 * Averages from one grid to another, taking each node's weight as the width of its cell. No entry is negative, so G
 * stays positive definite; integrals are kept, and so is a Robin term on a face.
 */
export function averagingMatrix(fine: Basis, coarse: Basis): Matrix {
  const edge = ({ weights }: Basis, cell: number) => sum(weights.subarray(0, cell));
  return createMatrix(coarse.size, fine.size, (row, column) => {
    const overlap =
      Math.min(edge(coarse, row + 1), edge(fine, column + 1)) - Math.max(edge(coarse, row), edge(fine, column));
    return Math.max(0, overlap) / coarse.weights[row];
  });
}

/** Collects the operator's matrix on the multilinear functions of the mesh's vertices. */
export class VertexMatrix {
  /** From an element's factors, [component][point], to the entries of its matrix. */
  private readonly integrals: Matrix;
  /** [element][corner][corner] */
  private readonly entries: Float64Array;

  /** `vertices` are those of the whole mesh. */
  constructor(
    private readonly part: Part,
    private readonly vertices: Restriction,
    basis: Basis,
    components: number,
  ) {
    const dimension = vertices.shape.length;
    const [axes, corners] = [range(dimension), 2 ** dimension];
    const weights = tensorWeights(basis.weights, dimension);
    /** [corner][the derivative along each axis, then the value][point] */
    const shapes = range(corners).map((corner) =>
      range(dimension + 1).map((along) =>
        weights.map((_, point) =>
          axes.reduce((product, axis) => {
            const sign = (corner >> axis) & 1 ? 1 : -1;
            return (
              (product * (axis === along ? sign : 1 + sign * basis.nodes[indexAlong(point, axis, basis.size)])) / 2
            );
          }, 1),
        ),
      ),
    );
    const pairs = [
      ...axes.flatMap((a) => axes.map((b) => [factorIndex(dimension, a, b), a, b])),
      [massIndex(dimension), dimension, dimension],
    ];
    this.integrals = createMatrix(corners * corners, components * weights.length, () => 0);
    for (let entry = 0; entry < corners * corners; entry++) {
      for (const [component, a, b] of pairs.filter(([index]) => index < components)) {
        const [test, trial] = [shapes[entry >> dimension][a], shapes[entry % corners][b]];
        const start = (entry * components + component) * weights.length;
        for (let point = 0; point < weights.length; point++)
          this.integrals.values[start + point] += weights[point] * test[point] * trial[point];
      }
    }
    this.entries = new Float64Array(part.elements.length * corners * corners);
  }

  set(element: number, factors: Float64Array): void {
    const { rows } = this.integrals;
    contract(this.integrals, 1, factors, this.entries.subarray(element * rows, (element + 1) * rows));
  }

  /** Every rank gets all of it. Fixed vertices get empty rows and columns. */
  assemble(): Sparse {
    const { nodeOf, nodes, fixed, shape } = this.vertices;
    const [corners, entries] = [2 ** shape.length, this.part.everywhere(this.entries)];
    const { starts, indices } = sparseTranspose(
      buildSparse(nodeOf.length, nodes, (corner, add) => add(nodeOf[corner], 1)),
    );
    return buildSparse(nodes, nodes, (node, add) => {
      for (let at = starts[node]; at < starts[node + 1] && !fixed?.[node]; at++) {
        const corner = indices[at];
        for (let other = 0; other < corners; other++) {
          const column = nodeOf[corner - (corner % corners) + other];
          if (!fixed?.[column]) add(column, entries[corner * corners + other]);
        }
      }
    });
  }
}
