import { InputError, type KeyPath } from '../common/errors.js';
import { formatNumber } from '../common/text.js';
import { constant, type Expression, variable, variablesOf } from '../formula/expression.js';
import { isName, parseFormula } from '../formula/parse.js';
import { axisNames } from '../mesh/mesh.js';
import type { Formula } from '../operators/sampler.js';
import { type Case, methodOf } from './schema.js';

type Source = string | number;

export function requireNewName(name: string, taken: boolean, path: KeyPath): void {
  if (!isName(name))
    throw new InputError('a name has letters, digits and _ only, and does not start with a digit.', path);
  if (taken) throw new InputError(`${name} already has a meaning. Choose another name.`, path);
}

/** The names that a case's formulas may use. */
export class Definitions {
  private readonly scope = new Map<string, Expression>([...axisNames, 't'].map((name) => [name, variable(name)])).set(
    'pi',
    constant(Math.PI),
  );

  /** `supplied` are the variables whose values the caller of the library gives. */
  constructor(entries: Readonly<Record<string, Source>>, supplied: ReadonlyMap<string, Expression> = new Map()) {
    for (const [name, node] of supplied) this.scope.set(name, node);
    for (const [typed, source] of Object.entries(entries)) {
      const [name, path] = [typed.normalize(), ['define', typed]];
      requireNewName(name, this.scope.has(name), path);
      this.scope.set(name, parseFormula(source, this.scope, path));
    }
  }

  /** Refuses a definition that has the name of a field or of a field's derivative. */
  reserve(names: readonly string[]): void {
    for (const name of names) requireNewName(name, this.scope.has(name), ['define', name]);
  }

  /** `extra` are further variables that this one formula may use. */
  formula(source: Source, path: KeyPath, extra: readonly string[] = []): Formula {
    const scope = new Map([...this.scope, ...extra.map((name) => [name, variable(name)] as const)]);
    return { expression: parseFormula(source, scope, path), path };
  }

  /** A formula that must come to one finite number. */
  number(source: Source, path: KeyPath): number {
    const expression = parseFormula(source, this.scope, path);
    if (expression.kind !== 'number')
      throw new InputError(`it must be a constant, but depends on ${[...variablesOf([expression])].join(', ')}.`, path);
    if (!Number.isFinite(expression.value))
      throw new InputError(`it is ${formatNumber(expression.value)}, but must be a finite number.`, path);
    return expression.value;
  }

  positive(source: Source, path: KeyPath): number {
    const value = this.number(source, path);
    if (value <= 0) throw new InputError(`it is ${formatNumber(value)}, but must be positive.`, path);
    return value;
  }

  positiveOrZero(source: Source, path: KeyPath): number {
    const value = this.number(source, path);
    if (value < 0) throw new InputError(`it is ${formatNumber(value)}, but must be positive or zero.`, path);
    return value;
  }

  numbers(sources: readonly Source[], path: KeyPath): number[] {
    return sources.map((source, index) => this.number(source, [...path, index]));
  }
}

/** With collocation, formulas may also use the polar angle `theta`, unless the case defines that name itself. */
export function definitionsOf(entry: Case, supplied: ReadonlyMap<string, Expression> = new Map()): Definitions {
  const entries = entry.define ?? {};
  const polar = methodOf(entry) === 'collocation' && !Object.hasOwn(entries, 'theta');
  return new Definitions(entries, polar ? new Map([...supplied, ['theta', variable('theta')]]) : supplied);
}

export function requireLength(items: readonly unknown[], dimension: number, path: KeyPath): void {
  if (items.length === dimension) return;
  const comma =
    items.length > dimension && items.every(Number.isInteger)
      ? ' If a comma here is a decimal comma, write a point instead.'
      : '';
  throw new InputError(
    `the mesh is ${dimension}D, so this needs ${dimension} entries, not ${items.length}.${comma}`,
    path,
  );
}
