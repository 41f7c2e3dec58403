import { rewrite } from '../src/formula/algebra.js';
import { type Expression, translate } from '../src/formula/expression.js';
import { literal } from './common.js';
import { wgslRules } from './functions.js';

const comparisons = ['<', '<=', '>', '>=', '==', '!='];

/** WGSL for formulas over `type`: the lines that compute them, and the name of each one's value. */
export function emitFormulas(
  formulas: Expression[],
  type: 'f32' | 'vec4f',
  operand: (index: number) => string,
): { lines: string; values: string[] } {
  const lines: string[] = [];
  const hold = (code: string) => {
    lines.push(`let value${lines.length} = ${code};`);
    return `value${lines.length - 1}`;
  };
  const values = translate<string>(rewrite(formulas, wgslRules), {
    number: (value) => hold(`${type}(${literal(value)})`),
    variable: (name) => hold(`${type}(${operand(Number(name))})`),
    operation: (name, operands) => {
      const [a, b, c] = operands;
      if (name === 'negate') return hold(`-${a}`);
      if (name === '?') return hold(`select(${c}, ${b}, ${a} != ${type}())`);
      if (comparisons.includes(name)) return hold(`${type}(${a} ${name} ${b})`);
      return hold(/^\w+$/.test(name) ? `${name}(${operands.join(', ')})` : `${a} ${name} ${b}`);
    },
  });
  return { lines: lines.join('\n'), values };
}
