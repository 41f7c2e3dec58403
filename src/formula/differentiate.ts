// Derivatives of formulas, as formulas. Zeros are folded away as they arise.
import { differenceOf, dotOf, equals, math, productOf, sumOf, type Term } from './algebra.js';
import { constant, type Expression, translate } from './expression.js';
import { operation } from './operations.js';

/** For each operation, its derivative by each operand, given its value and operands. Jumps have none. */
const partials: Record<string, (value: Expression, a: Expression, b: Expression) => Term[]> = {
  '*': (_, a, b) => [b, a],
  '/': (value, _, b) => [math`1/${b}`, math`-${value}/${b}`],
  '^': (value, a, b) => [productOf(b, equals(b, 2) ? a : math`${a}^(${b} - 1)`), math`${value}*log(${a})`],
  negate: () => [-1],
  sin: (_, a) => [math`cos(${a})`],
  cos: (_, a) => [math`-sin(${a})`],
  tan: (value) => [math`1 + ${value}^2`],
  asin: (_, a) => [math`1/sqrt(1 - ${a}^2)`],
  acos: (_, a) => [math`-1/sqrt(1 - ${a}^2)`],
  atan: (_, a) => [math`1/(1 + ${a}^2)`],
  atan2: (_, a, b) => [b, math`-${a}`].map((top) => math`${top}/(${a}^2 + ${b}^2)`),
  sinh: (_, a) => [math`cosh(${a})`],
  cosh: (_, a) => [math`sinh(${a})`],
  tanh: (value) => [math`1 - ${value}^2`],
  asinh: (_, a) => [math`1/sqrt(${a}^2 + 1)`],
  acosh: (_, a) => [math`1/sqrt(${a}^2 - 1)`],
  atanh: (_, a) => [math`1/(1 - ${a}^2)`],
  exp: (value) => [value],
  log: (_, a) => [math`1/${a}`],
  log2: (_, a) => [math`1/(${a}*log(2))`],
  log10: (_, a) => [math`1/(${a}*log(10))`],
  sqrt: (value) => [math`${value} > 0 ? 0.5/${value} : 0`],
  cbrt: (value) => [math`1/(3*${value}^2)`],
  hypot: (value, a, b) => [a, b].map((side) => math`${value} > 0 ? ${side}/${value} : 0`),
  abs: (_, a) => [math`sign(${a})`],
  min: (_, a, b) => [math`${a} <= ${b}`, math`${a} > ${b}`],
  max: (_, a, b) => [math`${a} >= ${b}`, math`${a} < ${b}`],
  mod: (_, a, b) => [1, math`-floor(${a}/${b})`],
};
Object.assign(partials, { pow: partials['^'], ln: partials.log });

/** `slopeOf` gives the derivative of each variable. */
export function differentiate(formula: Expression, slopeOf: (name: string, node: Expression) => Term): Expression {
  const [{ slope }] = translate<{ value: Expression; slope: Term }>([formula], {
    number: (value) => ({ value: constant(value), slope: 0 }),
    variable: (name, node) => ({ value: node, slope: slopeOf(name, node) }),
    operation: (name, operands, value) => {
      const [[a, b], slopes] = [operands.map((each) => each.value), operands.map((each) => each.slope)];
      if (slopes.every((each) => equals(each, 0))) return { value, slope: 0 };
      if (name === '+') return { value, slope: sumOf(slopes) };
      if (name === '-') return { value, slope: differenceOf(slopes[0], slopes[1]) };
      if (name === '?') return { value, slope: operation(name, [a, sumOf([slopes[1]]), sumOf([slopes[2]])]) };
      return { value, slope: dotOf(partials[name]?.(value, a, b) ?? [], slopes) };
    },
  });
  return sumOf([slope]);
}

/** With all other variables held. */
export const derivativeBy = (formula: Expression, name: string): Expression =>
  differentiate(formula, (other) => Number(other === name));
