// The entry `lobatto/basis`: the module's functions, with their arguments checked.
import * as forms from './forms.js';
import type { Weight } from './jacobi.js';
import * as polynomials from './jacobi.js';
import * as lagrange from './lagrange.js';
import type { Family, Rule } from './rules.js';
import * as rules from './rules.js';
import type { Matrix } from './tensor.js';

export type { SymmetricForms } from './forms.js';
export type { Family, Matrix, Rule, Weight };

function check<Value>(value: Value, valid: boolean, name: string, wanted: string): Value {
  if (valid) return value;
  throw new RangeError(
    `${name} must be ${wanted}, but is ${typeof value === 'object' ? 'not' : typeof value === 'string' ? `the text ${value}` : String(value)}.`,
  );
}

/** Past 1000, products over the nodes leave the range of f64. */
const count = (value: number, name: string, least = 0) =>
  check(
    value,
    Number.isInteger(value) && value >= least && value <= 1000,
    name,
    `a whole number from ${least} to 1000`,
  );

const oneOf = <Name extends string>(value: Name, name: string, names: string[]) =>
  check(value, names.includes(value), name, `one of ${names.join(', ')}`);

function weightOf(weight: Weight = {}): Weight {
  check(weight, typeof weight === 'object' && weight !== null, 'The weight', 'an object such as {alpha: 1, beta: 0}');
  for (const [name, value = 0] of Object.entries(weight)) {
    oneOf(name, "A weight's key", ['alpha', 'beta']);
    check(value, typeof value === 'number' && value > -1 && value <= 20, name, 'above -1 and at most 20');
  }
  return weight;
}

const real = (x: number) => check(x, typeof x === 'number', 'x', 'a number');
const listOf = (given: ArrayLike<number>, name: string) =>
  Float64Array.from(
    check(given, typeof given === 'object' && given !== null && 'length' in given, name, 'an array of numbers'),
  );

function nodesOf(given: ArrayLike<number>): Float64Array {
  const nodes = listOf(given, 'nodes');
  count(nodes.length, 'The number of nodes', 1);
  return check(
    nodes,
    nodes.every(Number.isFinite) && new Set(nodes).size === nodes.length,
    'The list of nodes',
    'finite and distinct',
  );
}

/** P_degree(x), scaled as usual: P_n(1) is (n + alpha) choose n. */
export const jacobi = (degree: number, x: number, weight?: Weight): number =>
  polynomials.jacobi(count(degree, 'degree'), real(x), weightOf(weight));

export const jacobiDerivative = (degree: number, x: number, weight?: Weight, times = 1): number =>
  polynomials.jacobiDerivative(count(degree, 'degree'), real(x), weightOf(weight), count(times, 'times'));

/** `size` points of [-1, 1], and their weights for the integral of f times `weight`. */
export function quadratureRule(family: Family, size: number, weight?: Weight): Rule {
  const [left, right] = rules.endsOf[oneOf(family, 'family', Object.keys(rules.endsOf))];
  return rules.quadratureRule(family, count(size, 'size', 1 + left * right), weightOf(weight));
}

/** Takes values at `nodes` to the values of their polynomial at `points`. */
export const interpolationMatrix = (nodes: ArrayLike<number>, points: ArrayLike<number>): Matrix =>
  lagrange.interpolationMatrix(nodesOf(nodes), listOf(points, 'points'));

export const derivativeMatrix = (nodes: ArrayLike<number>): Matrix => lagrange.derivativeMatrix(nodesOf(nodes));

export const secondDerivativeMatrix = (nodes: ArrayLike<number>): Matrix =>
  lagrange.secondDerivativeMatrix(nodesOf(nodes));

/** The integrals over [-1, 1] of l_i l_j times `weight`, where l are the nodes' Lagrange polynomials. */
export const massMatrix = (nodes: ArrayLike<number>, weight?: Weight): Matrix =>
  forms.massMatrix(nodesOf(nodes), weightOf(weight));

/** The same of l_i' l_j'. */
export const stiffnessMatrix = (nodes: ArrayLike<number>, weight?: Weight): Matrix =>
  forms.stiffnessMatrix(nodesOf(nodes), weightOf(weight));

/** Takes nodal values to the coefficients of P_0, P_1 and so on. */
export const modalTransform = (nodes: ArrayLike<number>, weight?: Weight): Matrix =>
  forms.modalTransform(nodesOf(nodes), weightOf(weight));

/** Takes nodal values to the coefficients of 1, x, x^2 and so on. */
export const monomialTransform = (nodes: ArrayLike<number>): Matrix => forms.monomialTransform(nodesOf(nodes));

/** For even functions on [0, 1], with `interior` nodes besides x = 1. */
export const symmetricForms: typeof forms.symmetricForms = (geometry, family, interior) =>
  forms.symmetricForms(
    oneOf(geometry, 'geometry', Object.keys(forms.geometries)),
    oneOf(family, 'family', ['gauss', 'lobatto', 'chebyshev']),
    count(interior, 'interior', 1),
  );
