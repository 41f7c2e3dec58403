import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Definitions } from '../src/case/definitions.js';
import { InputError } from '../src/common/errors.js';
import { compileFormulas } from '../src/formula/evaluate.js';

function evaluate(text, x = 3, define = {}) {
  const result = new Float64Array(1);
  compileFormulas([new Definitions(define).formula(text, ['source']).expression])({ x }, [result]);
  return result[0];
}

test.each([
  ['-x^2', -9],
  ['2^3^2', 512],
  ['2^-1', 0.5],
  ['(x - 5)^3', -8],
  ['1/2*4', 2],
  ['8 - 2 - 1', 5],
  ['x > 1 && x < 2 || !0', 1],
  ['x < 1 ? 10 : x < 4 ? 20 : 30', 20],
  ['max(1, x, 2) + mod(-1, 3)', 5],
  ['1.5e1 + .5', 15.5],
  ['atan2(1, 1)*4/pi', 1],
])('%s is %d', (text, value) => expect(evaluate(text)).toBe(value));

test.each([
  ['sinn(x)', /"sinn".*Did you mean "sin"/],
  ['2x', /Write a product with \*/],
  ['x**2', /power with \^/],
  ['0,5', /decimal comma/],
  ['0 < x < 1', /cannot be chained/],
  ['process.exit(0)', /"process" is unknown/],
  ['constructor(x)', /"constructor" is unknown/],
  ['sin(x', /expected "\)"/],
  [`${'('.repeat(600)}x${')'.repeat(600)}`, /depth passes the limit of 500/],
  ['x+'.repeat(100_001), /longer than the limit/],
])('refusal %# names the key and the cause', (text, message) => {
  expect(() => evaluate(text)).toThrow(message);
  expect(() => evaluate(text)).toThrow(/^source: /);
});

test('definitions that double at each step stay linear in cost', () => {
  const define = Object.fromEntries(
    Array.from({ length: 200 }, (_, at) => [`a${at}`, at ? `a${at - 1} + a${at - 1}` : 'x']),
  );
  expect(evaluate('a199', 1, define)).toBe(2 ** 199);
});

test('a long sum does not overflow the stack', () => expect(evaluate(`${'x+'.repeat(50_000)}0`, 1)).toBe(50_000));

test('a printed expression has the value of its tree', () => {
  const apply = { '+': (a, b) => a + b, '-': (a, b) => a - b, '*': (a, b) => a * b, '/': (a, b) => a / b };
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 5 },
      fc.oneof(
        fc.constant(['x', 3]),
        fc.nat(9).map((value) => [String(value), value]),
      ),
      fc
        .tuple(tie('tree'), fc.constantFrom(...Object.keys(apply)), tie('tree'))
        .map(([a, name, b]) => [`(${a[0]} ${name} ${b[0]})`, apply[name](a[1], b[1])]),
    ),
  }));
  fc.assert(fc.property(tree, ([text, value]) => Object.is(evaluate(text), value)));
});

test('any text is a formula or an InputError', () => {
  const pieces = fc.array(fc.constantFrom(...'x 1 . e ( ) , + - ^ ? : < = ! & sin max é " \\'.split(' '), ' '), {
    maxLength: 12,
  });
  fc.assert(
    fc.property(pieces, (parts) => {
      try {
        return typeof evaluate(parts.join('')) === 'number';
      } catch (error) {
        return error instanceof InputError;
      }
    }),
    { numRuns: 2000 },
  );
});
