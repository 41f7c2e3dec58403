import { derivativeMatrix } from './lagrange.js';
import { quadratureRule } from './rules.js';
import type { Matrix } from './tensor.js';

/** The Lagrange basis on the Gauss-Lobatto-Legendre (GLL) nodes of [-1, 1]. */
export interface Basis {
  /** The polynomial degree N. */
  readonly order: number;
  /** N + 1 */
  readonly size: number;
  readonly nodes: Float64Array;
  /** Quadrature weights, exact to degree 2N - 1. */
  readonly weights: Float64Array;
  readonly derivative: Matrix;
}

export function lobattoBasis(order: number): Basis {
  const { nodes, weights } = quadratureRule('lobatto', order + 1);
  return { order, size: order + 1, nodes, weights, derivative: derivativeMatrix(nodes) };
}
