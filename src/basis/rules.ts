// Quadrature rules on [-1, 1].
import { range, sum } from '../common/arrays.js';
import { jacobiRoots, totalWeight, type Weight } from './jacobi.js';
import { barycentricWeights, interpolationMatrix } from './lagrange.js';
import { contractEach, transpose } from './tensor.js';

export interface Rule {
  /** Increasing. */
  readonly nodes: Float64Array;
  readonly weights: Float64Array;
}

/** Whether -1 and 1 are nodes, as 1 or 0. */
export const endsOf = {
  gauss: [0, 0],
  'radau-left': [1, 0],
  'radau-right': [0, 1],
  lobatto: [1, 1],
  chebyshev: [1, 1],
};
export type Family = keyof typeof endsOf;

/** The extrema of T_order. As sines, they are exactly symmetric. */
export const chebyshevNodes = (order: number): Float64Array =>
  Float64Array.from(range(order + 1), (index) => Math.sin((Math.PI * (2 * index - order)) / (2 * order)));

/** The weights with which any nodes integrate their own polynomials. */
export function interpolatoryWeights(nodes: Float64Array, weight: Weight): Float64Array {
  const gauss = quadratureRule('gauss', nodes.length, weight);
  return contractEach([transpose(interpolationMatrix(nodes, gauss.nodes))], gauss.weights);
}

/**
 * `size` points for the integral of f times the weight. Gauss's rule is exact to degree 2 size - 1, and each end that is
 * a node takes one off. Chebyshev's points get the weights of Clenshaw and Curtis, exact to degree size - 1.
 */
export function quadratureRule(family: Family, size: number, weight: Weight = {}): Rule {
  if (family === 'chebyshev') {
    const nodes = chebyshevNodes(size - 1);
    return { nodes, weights: interpolatoryWeights(nodes, weight) };
  }
  const { alpha = 0, beta = 0 } = weight;
  const [left, right] = endsOf[family];
  const roots = jacobiRoots(size - left - right, { alpha: alpha + right, beta: beta + left });
  const nodes = Float64Array.from([...(left ? [-1] : []), ...roots, ...(right ? [1] : [])]);
  // With b the barycentric weights, a weight goes as b^2 over the distance to each end that is not a node.
  const shares = barycentricWeights(nodes).map((b, index) => {
    const x = nodes[index];
    return (b * b) / ((left ? 1 : 1 + x) * (right ? 1 : 1 - x) * (x === -1 ? beta + 1 : x === 1 ? alpha + 1 : 1));
  });
  const scale = totalWeight(weight) / sum(shares);
  const mirror = (index: number) => (alpha === beta && left === right ? size - 1 - index : index);
  return { nodes, weights: shares.map((share, index) => (scale * (share + shares[mirror(index)])) / 2) };
}
