// What a run will take, estimated before anything of that size is built.
import { massIndex } from '../backend/backend.js';
import type { MemoryNeeds } from '../backend/select.js';
import { InputError } from '../common/errors.js';
import { counted, formatBytes } from '../common/text.js';
import type { Method } from '../equations/helmholtz/solver.js';

export interface ProblemSize {
  readonly dimension: number;
  readonly elements: number;
  readonly order: number;
  /** Whether the geometric factors are stored once an element. */
  readonly affine: boolean;
  /** How many more vectors, and more values a point in tables, a flow holds besides its pressure solver's. */
  readonly vectors?: number;
  readonly columns?: number;
}

/** Node numbers have 30 bits on a GPU. */
const maxPoints = 2 ** 30;

/** Bytes on a CPU backend, and in all. Without a method, the estimate is that of the leanest. */
export function estimateMemory(size: ProblemSize, method?: Method): MemoryNeeds & { total: number } {
  const { dimension, elements, order, affine, vectors = 0, columns = 0 } = size;
  const points = elements * (order + 1) ** dimension;
  const nodes = elements * order ** dimension;
  const factors = (massIndex(dimension) + 1 + columns) * (affine ? elements : points);
  // An operator holds its factors and two index lists. Refinement takes four vectors, and CG five.
  const operator = (word: number) => word * factors + 8 * points;
  const refinement = operator(8) + 8 * (4 + vectors) * nodes;
  const solver = (word: number) => {
    if (method?.preconditioner !== 'multigrid') return word * 5 * nodes;
    // The finest level has five vectors and its smoother's tables, and the coarser ones add two fifths.
    const level = word * (5 * nodes + 2 * points + 2 * dimension * (order + 1) ** 2 * elements);
    return 1.4 * level + 0.4 * operator(word) + 1000 * elements + (method.krylov === 'gmres' ? 44 : 4) * 8 * nodes;
  };
  const needs = { refinement, double: refinement + solver(8), mixed: refinement + operator(4) + solver(4) };
  // The host holds the topology, the coordinates, the numbering and a few fields.
  return { ...needs, total: 300 * elements + (8 * dimension + 4) * points + 48 * nodes + needs.double };
}

export function requireMemory(size: ProblemSize, available: number, method?: Method): void {
  const { dimension, elements, order } = size;
  const { total } = estimateMemory(size, method);
  if (total <= available && elements * (order + 1) ** dimension <= maxPoints) return;
  const limit =
    total > available
      ? `this machine has ${formatBytes(available)}`
      : `pass the limit of ${counted(maxPoints, 'point')}`;
  throw new InputError(
    `the problem is too large: ${counted(elements, 'element')} of order ${order} need about ${formatBytes(total)} of memory, and ${limit}. ` +
      `Use fewer elements or a lower order${method?.preconditioner === 'multigrid' ? ', or the preconditioner jacobi' : ''}.`,
    ['mesh'],
  );
}
