import { InputError, type KeyPath } from '../common/errors.js';
import { counted, quote, suggestion } from '../common/text.js';
import { constant, type Expression } from './expression.js';
import { functions, operation } from './operations.js';

/** What each name in a formula stands for. */
export type Scope = ReadonlyMap<string, Expression>;

export const maxFormulaLength = 200_000;
export const maxFormulaDepth = 500;

const name = /[\p{L}_][\p{L}\p{N}_]*/u;
const number = /(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?/;
const tokenPattern = new RegExp(`${number.source}|${name.source}|[<>=!]=|&&|\\|\\||\\*\\*|\\S`, 'gu');
const wholeName = new RegExp(`^${name.source}$`, 'u');

export const isName = (text: string): boolean => wholeName.test(text);

// Higher binds tighter. A leading minus sits between the products and the power.
const precedence = new Map(
  [['||'], ['&&'], ['==', '!='], ['<', '<=', '>', '>='], ['+', '-'], ['*', '/'], [], ['^']].flatMap((level, index) =>
    level.map((symbol) => [symbol, index + 1] as const),
  ),
);
const comparisonLevel = 4;
const prefixLevel = 7;
const takeAnyNumber = new Set(['min', 'max', 'hypot']);

const hints = new Map([
  ['**', 'Write a power with ^.'],
  ['=', 'Write == to compare.'],
  ['%', 'Write mod(a, b) for a remainder.'],
  [',', 'If it is a decimal comma, write a point instead: 0.5.'],
  ['−', 'It is a typographic minus; write the plain -.'],
  ['–', 'It is a dash; write the plain -.'],
]);

/** A precedence-climbing parser. */
class Parser {
  private readonly tokens: RegExpExecArray[];
  private position = 0;
  private depth = 0;

  constructor(
    private readonly text: string,
    private readonly scope: Scope,
    private readonly path: KeyPath,
  ) {
    this.tokens = [...text.matchAll(tokenPattern)];
  }

  whole(): Expression {
    const result = this.expression(0);
    if (this.next !== undefined) this.unexpected('an operator');
    return result;
  }

  private get next(): string | undefined {
    return this.tokens[this.position]?.[0];
  }

  private accept(symbol: string): boolean {
    if (this.next !== symbol) return false;
    this.position++;
    return true;
  }

  private expect(symbol: string): void {
    if (!this.accept(symbol)) this.unexpected(`"${symbol}"`);
  }

  private fail(reason: string): never {
    throw new InputError(`in the formula ${quote(this.text)}, ${reason}`, this.path);
  }

  private unexpected(wanted: string): never {
    const token = this.next;
    if (token === undefined) this.fail(`expected ${wanted} but the text ends.`);
    const product = wanted === 'an operator' && /^[\p{L}(]/u.test(token) ? 'Write a product with *: 2*x.' : '';
    const place = `at character ${this.tokens[this.position].index + 1}`;
    this.fail(`expected ${wanted} but found ${quote(token)} ${place}. ${hints.get(token) ?? product}`.trimEnd());
  }

  /** Parses as far as operators bind at least as tightly as `level`; level 0 includes `c ? a : b`. */
  private expression(level: number): Expression {
    if (++this.depth > maxFormulaDepth) this.fail(`the nesting depth passes the limit of ${maxFormulaDepth}.`);
    let left = this.operand();
    for (let previous = 0; ; ) {
      const symbol = this.next ?? '';
      const strength = precedence.get(symbol);
      if (strength === undefined || strength < level) break;
      if (strength === comparisonLevel && previous === comparisonLevel) {
        this.fail('comparisons cannot be chained. Write a < b && b < c.');
      }
      this.position++;
      left = operation(symbol, [left, this.expression(symbol === '^' ? strength : strength + 1)]);
      previous = strength;
    }
    if (level === 0 && this.accept('?')) {
      const whenTrue = this.expression(0);
      this.expect(':');
      left = operation('?', [left, whenTrue, this.expression(0)]);
    }
    this.depth--;
    return left;
  }

  private operand(): Expression {
    if (this.accept('-')) return operation('negate', [this.expression(prefixLevel)]);
    if (this.accept('!')) return operation('!', [this.expression(prefixLevel)]);
    if (this.accept('+')) return this.expression(prefixLevel);
    if (this.accept('(')) {
      const inner = this.expression(0);
      this.expect(')');
      return inner;
    }
    const token = this.next ?? '';
    const isNumber = /^\.?\d/.test(token);
    if (!isNumber && !isName(token)) this.unexpected('a number, a name or "("');
    this.position++;
    if (isNumber) return constant(Number(token));
    return this.accept('(') ? this.call(token) : this.lookUp(token);
  }

  private lookUp(word: string): Expression {
    const known = this.scope.get(word);
    if (known) return known;
    if (functions.has(word)) this.fail(`${word} is a function. Write ${word}(...).`);
    const names = [...this.scope.keys()];
    this.fail(
      `the name ${quote(word)} is unknown.${suggestion(word, names)} Names here: ${names.slice(0, 40).join(', ')}.`,
    );
  }

  private call(word: string): Expression {
    const wanted = functions.get(word)?.length;
    if (wanted === undefined) {
      if (this.scope.has(word)) this.fail(`${word} is not a function. Write a product with *: ${word}*(...).`);
      const hint = suggestion(word, functions.keys()) || ` Functions: ${[...functions.keys()].join(', ')}.`;
      this.fail(`the function ${quote(word)} is unknown.${hint}`);
    }
    const operands = [this.expression(0)];
    while (this.accept(',')) operands.push(this.expression(0));
    this.expect(')');
    if (operands.length > 2 && takeAnyNumber.has(word)) return operands.reduce((a, b) => operation(word, [a, b]));
    if (operands.length !== wanted) {
      const hint = operands.length > wanted && /\d,\d/.test(this.text) ? ` ${hints.get(',')}` : '';
      this.fail(`${word} takes ${counted(wanted, 'argument')}, not ${operands.length}.${hint}`);
    }
    return operation(word, operands);
  }
}

/** Parses a formula; `path` is its place in the case, for errors. The text is never run as code. */
export function parseFormula(source: string | number, scope: Scope, path: KeyPath = []): Expression {
  if (typeof source === 'number') return constant(source);
  if (source.length > maxFormulaLength) {
    throw new InputError(`the formula is longer than the limit of ${counted(maxFormulaLength, 'character')}.`, path);
  }
  return new Parser(source.normalize(), scope, path).whole();
}
