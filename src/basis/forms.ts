// Integrals and transforms of the Lagrange polynomials l_j on any nodes.
import { dot, range } from '../common/arrays.js';
import { jacobi, type Weight } from './jacobi.js';
import { derivativeMatrix, interpolationMatrix, secondDerivativeMatrix } from './lagrange.js';
import { type Family, interpolatoryWeights, quadratureRule, type Rule } from './rules.js';
import { createMatrix, type Matrix, multiply, transpose } from './tensor.js';

export const scaleRows = ({ rows, columns, values }: Matrix, factors: ArrayLike<number>): Matrix =>
  createMatrix(rows, columns, (row, column) => factors[row] * values[row * columns + column]);

/** A^T diag(weights) A */
const gram = (matrix: Matrix, weights: Float64Array) => multiply(transpose(matrix), scaleRows(matrix, weights));

/** The exact integrals of l_i l_j times the weight, over [-1, 1]. */
export function massMatrix(nodes: Float64Array, weight: Weight = {}): Matrix {
  const gauss = quadratureRule('gauss', nodes.length, weight);
  return gram(interpolationMatrix(nodes, gauss.nodes), gauss.weights);
}

/** The same of l_i' l_j'. */
export function stiffnessMatrix(nodes: Float64Array, weight: Weight = {}): Matrix {
  const gauss = quadratureRule('gauss', nodes.length, weight);
  return gram(multiply(interpolationMatrix(nodes, gauss.nodes), derivativeMatrix(nodes)), gauss.weights);
}

/** Takes nodal values to the coefficients of their polynomial in P_0, P_1 and so on. */
export function modalTransform(nodes: Float64Array, weight: Weight = {}): Matrix {
  const gauss = quadratureRule('gauss', nodes.length, weight);
  const rows = range(nodes.length).map((degree) => {
    const mode = gauss.nodes.map((x) => jacobi(degree, x, weight));
    const weighted = mode.map((value, point) => value * gauss.weights[point]);
    const square = dot(weighted, mode);
    return weighted.map((value) => value / square);
  });
  const project = createMatrix(nodes.length, nodes.length, (degree, point) => rows[degree][point]);
  return multiply(project, interpolationMatrix(nodes, gauss.nodes));
}

/** The same in 1, x, x^2 and so on. Multiplying out each l_j keeps digits that inverting Vandermonde's matrix loses. */
export function monomialTransform(nodes: Float64Array): Matrix {
  const columns = Array.from(nodes, (own, j) =>
    nodes.reduce(
      (terms: Float64Array, other, k) =>
        k === j ? terms : terms.map((term, power) => ((terms[power - 1] ?? 0) - other * term) / (own - other)),
      nodes.map((_, power) => Number(power === 0)),
    ),
  );
  return createMatrix(nodes.length, nodes.length, (power, j) => columns[j][power]);
}

/** The power g of x in the element of volume. */
export const geometries = { slab: 0, cylinder: 1, sphere: 2 };

/** For even functions on [0, 1], which are polynomials in x^2. The last node is 1, and the weights integrate f x^g. */
export interface SymmetricForms extends Rule {
  readonly derivative: Matrix;
  /** x^-g d/dx (x^g du/dx) */
  readonly laplacian: Matrix;
  /** The weak form of minus that: -weights laplacian, with the derivative's last row added to its own. */
  readonly stiffness: Matrix;
}

/** After Young, "Fundamental Calculations". `interior` counts the nodes besides 1. */
export function symmetricForms(
  geometry: keyof typeof geometries,
  family: Extract<Family, 'gauss' | 'lobatto' | 'chebyshev'>,
  interior: number,
): SymmetricForms {
  // In s = 2 x^2 - 1, x^g dx is Jacobi's weight over 2^(beta + 2), and Lobatto's rule for [-1, 1] becomes Radau's.
  const power = geometries[geometry];
  const weight = { beta: (power - 1) / 2 };
  const ruleIn = {
    gauss: () => quadratureRule('gauss', interior, weight),
    lobatto: () => quadratureRule('radau-right', interior + 1, weight),
    chebyshev: () => {
      const nodes = Float64Array.from(
        range(interior + 1),
        (k) => -Math.cos((Math.PI * (2 * k + 1)) / (2 * interior + 1)),
      );
      return { nodes, weights: interpolatoryWeights(nodes, weight) };
    },
  };
  const rule = ruleIn[family]();
  const size = interior + 1;
  const squares = Float64Array.from(range(size), (at) => (1 + (rule.nodes[at] ?? 1)) / 2);
  const weights = squares.map((_, at) => (rule.weights[at] ?? 0) / 2 ** (weight.beta + 2));
  const nodes = squares.map(Math.sqrt);
  const [first, second] = [derivativeMatrix(squares), secondDerivativeMatrix(squares)].map(({ values }) => values);
  const matrixOf = (entry: (row: number, at: number) => number) =>
    createMatrix(size, size, (row, column) => entry(row, row * size + column));
  const derivative = matrixOf((row, at) => 2 * nodes[row] * first[at]);
  const laplacian = matrixOf((row, at) => 4 * squares[row] * second[at] + 2 * (power + 1) * first[at]);
  const stiffness = matrixOf(
    (row, at) => (row === interior ? derivative.values[at] : 0) - weights[row] * laplacian.values[at],
  );
  return { nodes, weights, derivative, laplacian, stiffness };
}
