// Builds formulas in code.
import { constant, type Expression, translate } from './expression.js';
import { operation } from './operations.js';
import { parseFormula } from './parse.js';

export type Term = Expression | number;

export const expressionOf = (term: Term): Expression => (typeof term === 'number' ? constant(term) : term);

/** math`${a}*(1 - ${b})` is that formula of two others. Only the project's own text is parsed here. */
export function math(text: TemplateStringsArray, ...terms: Term[]): Expression {
  const scope = new Map(terms.map((term, at) => [`term${at}`, expressionOf(term)]));
  return parseFormula(
    text.reduce((joined, piece, at) => `${joined} term${at - 1} ${piece}`),
    scope.set('pi', constant(Math.PI)),
  );
}

export const equals = (term: Term, value: number): boolean =>
  term === value || (typeof term === 'object' && term.kind === 'number' && term.value === value);

/** Terms that are zero are left out. */
export function sumOf(terms: readonly Term[]): Expression {
  const [first = constant(0), ...rest] = terms.filter((term) => !equals(term, 0)).map(expressionOf);
  return rest.reduce((total, term) => operation('+', [total, term]), first);
}

/** A factor of zero makes it zero, whatever the others are. */
export function productOf(...factors: Term[]): Expression {
  if (factors.some((factor) => equals(factor, 0))) return constant(0);
  const [first = constant(1), ...rest] = factors.filter((factor) => !equals(factor, 1)).map(expressionOf);
  return rest.reduce((total, factor) => operation('*', [total, factor]), first);
}

export const dotOf = (first: readonly Term[], second: readonly Term[]): Expression =>
  sumOf(first.map((term, at) => productOf(term, second[at])));

export const differenceOf = (first: Term, second: Term): Expression => sumOf([first, productOf(-1, second)]);

/** Of vectors with two or three components; the result has three. */
export function crossOf(first: readonly Term[], second: readonly Term[]): Expression[] {
  const product = (a: number, b: number) => productOf(first[a % 3] ?? 0, second[b % 3] ?? 0);
  return [0, 1, 2].map((axis) => differenceOf(product(axis + 1, axis + 2), product(axis + 2, axis + 1)));
}

/** Given the gradient of a vector, [component][axis]; the result has three components. */
export function curlOf(gradient: readonly (readonly Term[])[]): Expression[] {
  const slope = (component: number, axis: number) => gradient[component % 3]?.[axis % 3] ?? 0;
  return [0, 1, 2].map((axis) => differenceOf(slope(axis + 2, axis + 1), slope(axis + 1, axis + 2)));
}

/** Replaces the variables for which `replace` has a formula. */
export function substitute(
  formulas: readonly Expression[],
  replace: (name: string) => Expression | undefined,
): Expression[] {
  return translate<Expression>(formulas, {
    number: constant,
    variable: (name, node) => replace(name) ?? node,
    operation: (name, operands) => operation(name, operands),
  });
}

export type Rules = Readonly<Record<string, (...operands: Expression[]) => Expression>>;

/** Replaces each operation that has a rule. What a rule returns is not rewritten again. */
export function rewrite(formulas: readonly Expression[], rules: Rules): Expression[] {
  return translate<Expression>(formulas, {
    number: constant,
    variable: (_, node) => node,
    operation: (name, operands) => rules[name]?.(...operands) ?? operation(name, operands),
  });
}

function power(base: Expression, exponent: Expression): Expression {
  const count = exponent.kind === 'number' ? exponent.value : Number.NaN;
  if (count === 0.5) return math`sqrt(${base})`;
  if (!(Number.isInteger(count) && Math.abs(count) <= 8)) return math`pow(${base}, ${exponent})`;
  const product = productOf(...Array(Math.abs(count)).fill(base));
  return count < 0 ? math`1/${product}` : product;
}

/** Leaves arithmetic, comparisons, `c ? a : b` and functions of JavaScript's Math, which is all that a kernel needs. */
export const primitiveRules: Rules = {
  '^': power,
  pow: power,
  '&&': (a, b) => math`(${a} != 0)*(${b} != 0)`,
  '||': (a, b) => math`max(${a} != 0, ${b} != 0)`,
  '!': (a) => math`${a} == 0`,
  ln: (a) => math`log(${a})`,
  mod: (a, b) => math`${a} - ${b}*floor(${a}/${b})`,
};
