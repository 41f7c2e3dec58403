import { derivativeMatrix } from './lagrange.js';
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

/** [L_{N-1}(x), L_N(x)] from (k + 1) L_{k+1} = (2k + 1) x L_k - k L_{k-1}. */
function legendrePair(order: number, x: number): [number, number] {
  let [previous, current] = [1, x];
  for (let k = 1; k < order; k++) [previous, current] = [current, ((2 * k + 1) * x * current - k * previous) / (k + 1)];
  return [previous, current];
}

export function lobattoBasis(order: number): Basis {
  const size = order + 1;
  const nodes = new Float64Array(size);
  // The nodes are the roots of x L_N - L_{N-1}, whose derivative is (N + 1) L_N. Mirroring keeps them exactly symmetric.
  for (let index = 0; 2 * index < order; index++) {
    let x = -Math.cos((Math.PI * index) / order);
    for (let newtonStep = 0; newtonStep < 10; newtonStep++) {
      const [previous, current] = legendrePair(order, x);
      x -= (x * current - previous) / (size * current);
    }
    nodes[index] = x;
    nodes[order - index] = -x;
  }
  const weights = nodes.map((x) => 2 / (order * size * legendrePair(order, x)[1] ** 2));
  return { order, size, nodes, weights, derivative: derivativeMatrix(nodes) };
}

export const legendre = (degree: number, x: number): number => legendrePair(degree + 1, x)[0];

/** The Gauss-Legendre rule, exact to degree 2 size - 1. */
export function gaussRule(size: number): Pick<Basis, 'nodes' | 'weights'> {
  const [nodes, weights] = [new Float64Array(size), new Float64Array(size)];
  for (let index = 0; 2 * index < size; index++) {
    let [x, slope] = [-Math.cos((Math.PI * (index + 0.75)) / (size + 0.5)), 0];
    for (let newtonStep = 0; newtonStep < 10; newtonStep++) {
      const [previous, current] = legendrePair(size, x);
      slope = (size * (previous - x * current)) / (1 - x * x);
      x -= current / slope;
    }
    [nodes[index], nodes[size - 1 - index]] = [x, -x];
    weights[index] = weights[size - 1 - index] = 2 / ((1 - x * x) * slope * slope);
  }
  return { nodes, weights };
}
