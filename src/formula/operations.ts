import { constant, type Expression, linearize, translate, variable } from './expression.js';

/** Its `length` is the number of operands. Comparisons give 1 or 0, and any value but 0 is true. */
type Operation = (first: number, second: number, third: number) => number;

/** What a formula may call by name. */
export const functions = new Map<string, Operation>(
  Object.entries({
    sin: Math.sin,
    cos: Math.cos,
    tan: Math.tan,
    asin: Math.asin,
    acos: Math.acos,
    atan: Math.atan,
    atan2: Math.atan2,
    sinh: Math.sinh,
    cosh: Math.cosh,
    tanh: Math.tanh,
    asinh: Math.asinh,
    acosh: Math.acosh,
    atanh: Math.atanh,
    exp: Math.exp,
    log: Math.log,
    ln: Math.log,
    log2: Math.log2,
    log10: Math.log10,
    sqrt: Math.sqrt,
    cbrt: Math.cbrt,
    pow: Math.pow,
    hypot: Math.hypot,
    abs: Math.abs,
    sign: Math.sign,
    floor: Math.floor,
    ceil: Math.ceil,
    round: Math.round,
    min: Math.min,
    max: Math.max,
    mod: (a: number, b: number) => a - b * Math.floor(a / b),
  }),
);

const operators: Record<string, Operation> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '^': (a, b) => a ** b,
  '<': (a, b) => Number(a < b),
  '<=': (a, b) => Number(a <= b),
  '>': (a, b) => Number(a > b),
  '>=': (a, b) => Number(a >= b),
  '==': (a, b) => Number(a === b),
  '!=': (a, b) => Number(a !== b),
  '&&': (a, b) => Number(a !== 0 && b !== 0),
  '||': (a, b) => Number(a !== 0 || b !== 0),
  '!': (a) => Number(a === 0),
  negate: (a) => -a,
  '?': (condition, a, b) => (condition !== 0 ? a : b),
};

export function operationNamed(name: string): Operation {
  return functions.get(name) ?? operators[name];
}

/** The node for an operation, folded to a number when all its operands are numbers. */
export function operation(name: string, operands: Expression[]): Expression {
  const values = operands.flatMap((operand) => (operand.kind === 'number' ? [operand.value] : []));
  if (values.length < operands.length) return { kind: 'operation', name, operands };
  return constant(Reflect.apply(operationNamed(name), undefined, values));
}

const jumping = new Set(['<', '<=', '>', '>=', '==', '!=', 'sign', 'floor', 'ceil', 'round']);

export const hasJump = (formula: Expression): boolean =>
  linearize([formula]).some((node) => node.kind === 'operation' && jumping.has(node.name));

/** The same formula, except that comparisons and other jumps read each variable under the name that `rename` gives. */
export function renameInsideJumps(formula: Expression, rename: (name: string) => string): Expression {
  const [{ outside }] = translate<{ outside: Expression; inside: Expression }>([formula], {
    number: (value) => ({ outside: constant(value), inside: constant(value) }),
    variable: (name) => ({ outside: variable(name), inside: variable(rename(name)) }),
    operation: (name, operands) => {
      const version = (side: 'outside' | 'inside') =>
        operation(
          name,
          operands.map((operand) => operand[side]),
        );
      const inside = version('inside');
      return { outside: jumping.has(name) ? inside : version('outside'), inside };
    },
  });
  return outside;
}
