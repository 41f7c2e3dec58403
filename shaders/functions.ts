// Functions that WGSL lacks, defines otherwise, or allows to be coarse: its sin may be off by 2^-11, and its atan by
// 4096 units in the last place. Here they are formulas of the operations that it does well.
import { math, type Rules } from '../src/formula/algebra.js';
import { constant, type Expression } from '../src/formula/expression.js';

/** The sum of coefficients[k] x^k, by Horner's rule. */
const polynomial = (x: Expression, coefficients: number[]) =>
  coefficients.map(constant).reduceRight((total, coefficient) => math`${coefficient} + ${x}*${total}`);

/** sin(x + quarters pi/2), by Taylor's series about the nearest multiple of pi/2. */
function sine(x: Expression, quarters: number): Expression {
  const nearest = math`floor(${x}*(2/pi) + 0.5)`;
  // The first part of pi/2 has so few bits that its multiples are exact.
  const rest = math`${x} - ${nearest}*1.5703125 - ${nearest}*(pi/2 - 1.5703125)`;
  const square = math`${rest}*${rest}`;
  const odd = math`${rest}*${polynomial(square, [1, -1 / 6, 1 / 120, -1 / 5040, 1 / 362880])}`;
  const even = polynomial(square, [1, -1 / 2, 1 / 24, -1 / 720, 1 / 40320]);
  const quadrant = math`${nearest} + ${quarters} - 4*floor((${nearest} + ${quarters})/4)`;
  return math`(${quadrant} < 2 ? 1 : -1)*(abs(${quadrant} - 2) == 1 ? ${even} : ${odd})`;
}

/** atan2(y, x). Halving the angle within the first octant brings its tangent below 0.42, where the series is quick. */
function angle(y: Expression, x: Expression): Expression {
  const ratio = math`${y} == 0 ? 0 : min(abs(${x}), abs(${y}))/max(abs(${x}), abs(${y}))`;
  const half = math`${ratio}/(1 + sqrt(1 + ${ratio}*${ratio}))`;
  const series = [1, -3, 5, -7, 9, -11, 13, -15, 17].map((odd) => 2 / odd);
  const inOctant = math`${half}*${polynomial(math`${half}*${half}`, series)}`;
  const inQuadrant = math`abs(${y}) > abs(${x}) ? pi/2 - ${inOctant} : ${inOctant}`;
  return math`(${y} < 0 ? -1 : 1)*(${x} < 0 ? pi - ${inQuadrant} : ${inQuadrant})`;
}

const otherSide = (x: Expression) => math`sqrt((1 - ${x})*(1 + ${x}))`;

export const wgslRules: Rules = {
  sin: (x) => sine(x, 0),
  cos: (x) => sine(x, 1),
  tan: (x) => math`${sine(x, 0)}/${sine(x, 1)}`,
  atan: (x) => angle(x, constant(1)),
  atan2: angle,
  asin: (x) => angle(x, otherSide(x)),
  acos: (x) => angle(otherSide(x), x),
  tanh: (x) => math`1 - 2/(1 + exp(2*min(${x}, 20)))`,
  asinh: (x) => math`sign(${x})*asinh(abs(${x}))`,
  log10: (x) => math`log(${x})/log(10)`,
  cbrt: (x) => math`${x} == 0 ? 0 : sign(${x})*pow(abs(${x}), 1/3)`,
  hypot: (x, y) => math`sqrt(${x}*${x} + ${y}*${y})`,
  round: (x) => math`floor(${x} + 0.5)`,
  pow: (x, y) => math`${x} == 0 ? ${y} == 0 : pow(abs(${x}), ${y})*((${x} < 0)*(${y} != 2*floor(${y}/2)) ? -1 : 1)`,
};
