// Modal filters: they scale mode k by 1 - strength ((k - kept) / (N - kept))^2 above the highest mode that is kept.
import { range, split } from '../common/arrays.js';
import { modalTransform } from './forms.js';
import { jacobi } from './jacobi.js';
import type { Basis } from './lobatto.js';
import { createMatrix, type Matrix } from './tensor.js';

/** The highest mode left alone when a share `cutoff` of the modes is to pass. At least the last one is filtered. */
export const keptModes = (order: number, cutoff: number): number =>
  order - Math.max(1, Math.round((order + 1) * (1 - cutoff)));

/**
 * The modes are Legendre's polynomials, or with `keepEnds` the bubbles L_k - L_{k-2}. Those vanish at both ends, so a
 * continuous field stays so; `kept` must then be at least 1.
 */
export function filterMatrix(basis: Basis, kept: number, strength: number, keepEnds: boolean): Matrix {
  const { order, size, nodes } = basis;
  const modes = range(size).map((degree) => nodes.map((node) => jacobi(degree, node)));
  const transform = split(modalTransform(nodes).values, size);
  return createMatrix(size, size, (row, column) => {
    let entry = Number(row === column);
    for (let mode = kept + 1; mode <= order; mode++) {
      // A bubble's coefficient is the sum of those of L_k, L_{k+2} and so on.
      let coefficient = transform[mode][column];
      for (let above = mode + 2; keepEnds && above <= order; above += 2) coefficient += transform[above][column];
      const value = modes[mode][row] - (keepEnds ? modes[mode - 2][row] : 0);
      entry -= strength * ((mode - kept) / (order - kept)) ** 2 * value * coefficient;
    }
    return entry;
  });
}
