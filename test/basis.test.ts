import { expect, test } from 'vitest';
import { interpolationMatrix, uniformNodes } from '../src/basis/lagrange.js';
import { lobattoBasis } from '../src/basis/lobatto.js';
import { contract } from '../src/basis/tensor.js';
import { dot, range, relativeDifference } from '../src/common/arrays.js';

const orders = range(16).map((index) => index + 1);

test('order 4 has the nodes and weights of the closed form', () => {
  const { nodes, weights } = lobattoBasis(4);
  const root = Math.sqrt(3 / 7);
  expect(relativeDifference(nodes, Float64Array.of(-1, -root, 0, root, 1))).toBeLessThan(1e-15);
  expect(relativeDifference(weights, Float64Array.of(1 / 10, 49 / 90, 32 / 45, 49 / 90, 1 / 10))).toBeLessThan(1e-15);
});

test.each(orders)('order %i integrates, differentiates and interpolates its polynomials exactly', (order) => {
  const { nodes, weights, derivative } = lobattoBasis(order);
  const power = (points, degree) => points.map((x) => x ** degree);
  for (const degree of range(2 * order))
    expect(dot(weights, power(nodes, degree))).toBeCloseTo(degree % 2 ? 0 : 2 / (degree + 1), 14);

  const slopes = new Float64Array(order + 1);
  contract(derivative, 1, power(nodes, order), slopes);
  expect(
    relativeDifference(
      slopes,
      power(nodes, order - 1).map((value) => order * value),
    ),
  ).toBeLessThan(1e-13);

  const resampled = new Float64Array(10);
  contract(interpolationMatrix(nodes, uniformNodes(9)), 1, power(nodes, order), resampled);
  expect(relativeDifference(resampled, power(uniformNodes(9), order))).toBeLessThan(1e-14);
});
