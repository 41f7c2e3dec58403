// Lagrange polynomials on any nodes, in barycentric form (Berrut and Trefethen, SIAM Review 46, 2004).
import { createMatrix, type Matrix } from './tensor.js';

/** order + 1 equally spaced points on [-1, 1]. */
export function uniformNodes(order: number): Float64Array {
  return Float64Array.from({ length: order + 1 }, (_, index) => (2 * index - order) / order);
}

/** b_j = 1 / prod_{k != j} (z_j - z_k), up to a factor that keeps it near 1. */
export function barycentricWeights(nodes: Float64Array): Float64Array {
  const scale = 4 / (Math.max(...nodes) - Math.min(...nodes));
  return nodes.map(
    (node, j) => 1 / nodes.reduce((product, other, k) => (k === j ? product : product * scale * (node - other)), 1),
  );
}

/** Returns a function that gives the value of each node's Lagrange polynomial at a point. */
export function lagrangePolynomials(nodes: Float64Array): (point: number) => Float64Array {
  const weights = barycentricWeights(nodes);
  return (point) => {
    const hit = nodes.findIndex((node) => Math.abs(point - node) < 1e-100);
    if (hit >= 0) return nodes.map((_, index) => (index === hit ? 1 : 0));
    const terms = weights.map((weight, index) => weight / (point - nodes[index]));
    const total = terms.reduce((partial, term) => partial + term);
    return terms.map((term) => term / total);
  };
}

/** Takes values at `nodes` to the values of their polynomial at `points`. */
export function interpolationMatrix(nodes: Float64Array, points: Float64Array): Matrix {
  const rows = Array.from(points, lagrangePolynomials(nodes));
  return createMatrix(points.length, nodes.length, (row, column) => rows[row][column]);
}

/** The diagonal is minus the rest of its row, so that a constant's derivative is zero to round-off. */
function annihilating(nodes: Float64Array, offDiagonal: (i: number, j: number) => number): Matrix {
  return createMatrix(nodes.length, nodes.length, (i, j) =>
    i === j ? -nodes.reduce((total, _, k) => (k === i ? total : total + offDiagonal(i, k)), 0) : offDiagonal(i, j),
  );
}

/** D_ij = l_j'(z_i) */
export function derivativeMatrix(nodes: Float64Array): Matrix {
  const weights = barycentricWeights(nodes);
  return annihilating(nodes, (i, j) => weights[j] / weights[i] / (nodes[i] - nodes[j]));
}

/** l_j''(z_i) = 2 D_ij (D_ii - 1 / (z_i - z_j)) */
export function secondDerivativeMatrix(nodes: Float64Array): Matrix {
  const { columns, values } = derivativeMatrix(nodes);
  return annihilating(
    nodes,
    (i, j) => 2 * values[i * columns + j] * (values[i * columns + i] - 1 / (nodes[i] - nodes[j])),
  );
}
