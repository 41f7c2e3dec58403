// Jacobi's polynomials P_n, which are orthogonal on [-1, 1] with the weight (1 - x)^alpha (1 + x)^beta.
import { maxMagnitude } from '../common/arrays.js';

/** The exponents of the weight, each above -1. Both default to 0, which gives Legendre's polynomials. */
export interface Weight {
  readonly alpha?: number;
  readonly beta?: number;
}

/** P_degree(x), by the three-term recurrence. */
export function jacobi(degree: number, x: number, { alpha = 0, beta = 0 }: Weight = {}): number {
  if (degree <= 0) return Number(degree === 0);
  let previous = 1;
  let current = (alpha - beta + (alpha + beta + 2) * x) / 2;
  for (let n = 2; n <= degree; n++) {
    const s = 2 * n + alpha + beta;
    const next =
      ((s - 1) * (s * (s - 2) * x + alpha ** 2 - beta ** 2) * current -
        2 * (n + alpha - 1) * (n + beta - 1) * s * previous) /
      (2 * n * (s - n) * (s - 2));
    previous = current;
    current = next;
  }
  return current;
}

/** Each derivative is a Jacobi polynomial of one degree less, with both exponents one more. */
export function jacobiDerivative(degree: number, x: number, { alpha = 0, beta = 0 }: Weight = {}, times = 1): number {
  if (times > degree) return 0;
  let factor = 1;
  for (let taken = 1; taken <= times; taken++) factor *= (degree + alpha + beta + taken) / 2;
  return factor * jacobi(degree - times, x, { alpha: alpha + times, beta: beta + times });
}

/** Stirling's series, after a shift to where it is exact to rounding. */
function gamma(x: number): number {
  if (x === 1) return 1;
  if (Number.isInteger(x)) return (x - 1) * gamma(x - 1);
  if (x < 12) return gamma(x + 1) / x;
  const series = [-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12].reduce(
    (sum, term) => sum / x ** 2 + term,
  );
  return Math.sqrt(2 * Math.PI) * x ** (x - 0.5) * Math.exp(-x) * Math.exp(series / x);
}

/** The integral of the weight. */
export const totalWeight = ({ alpha = 0, beta = 0 }: Weight): number =>
  2 ** (alpha + beta + 1) * (gamma(alpha + 1) / gamma(alpha + beta + 2)) * gamma(beta + 1);

/** In increasing order. Newton's method finds all at once, each repelled by the others so that no two end on one root. */
export function jacobiRoots(degree: number, weight: Weight = {}): Float64Array {
  const { alpha = 0, beta = 0 } = weight;
  const angleOf = (index: number) => (Math.PI * (2 * index + beta + 1.5)) / (2 * degree + alpha + beta + 1);
  const roots = Float64Array.from({ length: degree }, (_, index) => -Math.cos(angleOf(index)));
  const steps = new Float64Array(degree).fill(1);
  // Convergence is cubic, so a step below 1e-11 leaves nothing.
  for (let sweep = 0; sweep < 200 && maxMagnitude(steps) > 1e-11; sweep++) {
    for (const [index, x] of roots.entries()) {
      const repulsion = roots.reduce((sum, other, at) => (at === index ? sum : sum + 1 / (x - other)), 0);
      const value = jacobi(degree, x, weight);
      steps[index] = value / (jacobiDerivative(degree, x, weight) - value * repulsion);
      roots[index] -= steps[index];
    }
  }
  if (!(maxMagnitude(steps) <= 1e-11 && maxMagnitude(roots) < 1))
    throw new RangeError(`The roots of degree ${degree} were not found for alpha = ${alpha} and beta = ${beta}.`);
  roots.sort();
  return alpha === beta ? roots.map((root, index) => (root - roots[degree - 1 - index]) / 2) : roots;
}
