import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fourierTransform } from '../src/basis/fourier.js';
import * as toolkit from '../src/basis/index.js';
import { interpolationMatrix, uniformNodes } from '../src/basis/lagrange.js';
import { lobattoBasis } from '../src/basis/lobatto.js';
import { contract, transpose } from '../src/basis/tensor.js';
import { dot, inGroups, maxMagnitude, range, relativeDifference, seededValues, sum } from '../src/common/arrays.js';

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

const rowsOf = ({ values, columns }) => inGroups([...values], columns);
const expectClose = (actual, expected, digits) =>
  expect([actual].flat(3)).toEqual([expected].flat(3).map((value) => expect.closeTo(value, digits)));
const applied = (matrix, values) => rowsOf(matrix).map((row) => dot(row, values));

describe('lobatto/basis', () => {
  const exponent = fc.double({ min: -0.9, max: 6, noNaN: true });
  const weights = fc.record({ alpha: exponent, beta: exponent });
  const ends = { gauss: 0, 'radau-left': 1, 'radau-right': 1, lobatto: 2 };

  test('has the closed forms of polynomials and derivatives', () => {
    const { jacobi, jacobiDerivative } = toolkit;
    expect(jacobiDerivative(5, 0.3, {}, 2)).toBeCloseTo(42 * jacobi(1, 0.3) + 63 * jacobi(3, 0.3), 12);
    expect(jacobi(4, 1, { alpha: 2, beta: 0.5 })).toBeCloseTo(15, 13);
    const chebyshev = (x) => jacobi(7, x, { alpha: -0.5, beta: -0.5 });
    expect(chebyshev(Math.cos(0.4)) / chebyshev(1)).toBeCloseTo(Math.cos(2.8), 14);
  });

  test.each(Object.keys(ends))('%s keeps the polynomials of any weight orthogonal, up to its degree', (family) => {
    fc.assert(
      fc.property(weights, fc.integer({ min: 2, max: 30 }), (weight, size) => {
        const rule = toolkit.quadratureRule(family, size, weight);
        expect([...rule.nodes]).toEqual([...rule.nodes].sort((a, b) => a - b));
        for (let degree = 1; degree < 2 * size - ends[family]; degree++) {
          const values = rule.nodes.map((x) => toolkit.jacobi(degree, x, weight));
          expect(Math.abs(dot(rule.weights, values))).toBeLessThan(
            1e-11 * (1 + sum(rule.weights)) * (1 + maxMagnitude(values)),
          );
        }
      }),
      { numRuns: 25 },
    );
  });

  test.each([...Object.keys(ends), 'chebyshev'])('%s is accurate to round-off at 250 points', (family) => {
    const { nodes, weights } = toolkit.quadratureRule(family, 250);
    expect(
      Math.abs(sum(weights.map((weight, at) => weight * Math.cos(60 * nodes[at]))) - Math.sin(60) / 30),
    ).toBeLessThan(5e-15);
    const wave = (points) => points.map((x) => Math.sin(60 * x));
    const points = Float64Array.of(-0.99, 0.123, 0.8);
    expectClose(applied(toolkit.interpolationMatrix(nodes, points), wave(nodes)), [...wave(points)], 13);
  });

  test("with Chebyshev's weight, 250 Gauss points are the closed form", () => {
    const { nodes, weights } = toolkit.quadratureRule('gauss', 250, { alpha: -0.5, beta: -0.5 });
    expect(maxMagnitude(nodes.map((x, at) => x + Math.cos((Math.PI * (at + 0.5)) / 250)))).toBeLessThan(5e-16);
    expect(maxMagnitude(weights.map((weight) => weight - Math.PI / 250))).toBeLessThan(3e-14);
  });

  test('keeps its digits at 1000 points, on any interval and with the heaviest weights', () => {
    const nodes = range(1000).map((at) => 0.7 * (1 - Math.cos((Math.PI * at) / 999)));
    expectClose(applied(toolkit.interpolationMatrix(nodes, [0.001, 1.23]), nodes), [0.001, 1.23], 13);
    const rule = toolkit.quadratureRule('lobatto', 1000, { alpha: 20, beta: -0.9 });
    expect(dot(rule.weights, rule.nodes) / sum(rule.weights)).toBeCloseTo(-20.9 / 21.1, 10);
  });

  test("has Young's matrices for two Gauss points and both ends", () => {
    const nodes = [-1, ...toolkit.quadratureRule('gauss', 2).nodes, 1];
    const unit = nodes.map((x) => (1 + x) / 2);
    expectClose(
      rowsOf(toolkit.derivativeMatrix(unit)).slice(0, 2),
      [
        [-7, 8.196, -2.196, 1],
        [-2.732, 1.732, 1.732, -0.732],
      ],
      3,
    );
    expectClose(applied(toolkit.monomialTransform(unit), [1, 0, 0, 0]), [1, -7, 12, -6], 12);
    const modal = [
      [0, 0.5, 0.5, 0],
      [-0.2, -0.51962, 0.51962, 0.2],
      [0.5, -0.5, -0.5, 0.5],
      [-0.3, 0.51962, -0.51962, 0.3],
    ];
    expectClose(rowsOf(toolkit.modalTransform(nodes)), modal, 4);
  });

  test('has the matrices of a quadratic element', () => {
    const nodes = [-1, 0, 1];
    expectClose(
      rowsOf(toolkit.massMatrix(nodes)),
      [4, 2, -1, 2, 16, 2, -1, 2, 4].map((entry) => entry / 15),
      14,
    );
    expectClose(
      rowsOf(toolkit.stiffnessMatrix(nodes)),
      [7, -8, 1, -8, 16, -8, 1, -8, 7].map((entry) => entry / 6),
      14,
    );
    expectClose(rowsOf(toolkit.secondDerivativeMatrix(nodes)), Array(3).fill([1, -2, 1]), 14);
  });

  describe.each(['slab', 'cylinder', 'sphere'].map((name, power) => [name, power]))(
    'the symmetric %s',
    (geometry, power) => {
      test.each([
        ['gauss', 9],
        ['lobatto', 10],
        ['chebyshev', 5],
      ])('with %s points', (family, degree) => {
        const { nodes, weights, derivative, laplacian, stiffness } = toolkit.symmetricForms(geometry, family, 5);
        const toThe = (exponent, factor = 1) => Array.from(nodes, (x) => factor * x ** exponent);
        expect(dot(weights, toThe(2 * degree))).toBeCloseTo(1 / (2 * degree + power + 1), 14);
        expectClose(applied(derivative, toThe(10)), toThe(9, 10), 11);
        expectClose(applied(laplacian, toThe(10)), toThe(8, 10 * (9 + power)), 10);
        expect(dot(toThe(2), applied(stiffness, toThe(4)))).toBeCloseTo(8 / (5 + power), 11);
        if (family !== 'chebyshev') expectClose(rowsOf(stiffness), rowsOf(transpose(stiffness)), 11);
      });
    },
  );

  test('names the argument that is wrong', () => {
    expect(() => toolkit.quadratureRule('radau', 4)).toThrow(/family must be one of gauss, radau-left/);
    expect(() => toolkit.quadratureRule('lobatto', 1)).toThrow(/size must be a whole number from 2/);
    expect(() => toolkit.jacobi(2, 0, { alpha: -1 })).toThrow(/alpha must be above -1/);
    expect(() => toolkit.derivativeMatrix([0, 1, 1])).toThrow(/distinct/);
  });
});

test('the Fourier transform of any length is the plain sum', () => {
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 70 }), fc.nat(69), (length, wanted) => {
      const [values, k] = [seededValues(2 * length), wanted % length];
      const phases = range(length).map((j) => (2 * Math.PI * j * k) / length);
      const real = sum(phases.map((phase, j) => values[2 * j] * Math.cos(phase) + values[2 * j + 1] * Math.sin(phase)));
      expect(fourierTransform(length)(values)[2 * k]).toBeCloseTo(real, 11);
    }),
  );
});
