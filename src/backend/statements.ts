// Pointwise work is written once, as lines of formulas, and each backend compiles it.
import type { Reduction } from '../common/team.js';
import { constant, type Expression, variable } from '../formula/expression.js';
import { parseFormula } from '../formula/parse.js';
import type { Scalar, Vector } from './backend.js';

export interface Assignment {
  /** A position in `operands`. */
  readonly target: number;
  readonly value: Expression;
}

/** Variables in the expressions are positions in `operands`, so no name reaches generated code. */
export interface Statements<Operand> {
  readonly operands: readonly Operand[];
  /** These and the sums are in terms of the values before the step. */
  readonly writes: readonly Assignment[];
  /** Each scalar receives the sum of its expression over all points. */
  readonly sums: readonly Assignment[];
  /** With `max`, the terms must not be negative. */
  readonly reduction: Reduction;
  /** Scalar assignments, in terms of the scalars once the sums are stored. */
  readonly afterwards: readonly Assignment[];
}

/** Limits that keep any step within WebGPU's default of 8 storage bindings, with its sums in one vec4. */
export const maxMapVectors = 7;
export const maxSums = 4;

/**
 * Parses lines that take effect in order:
 *
 *     step = rho/energy        a name that is not an operand is a temporary
 *     r = r - step*w           writes a vector
 *     next = sum(r*r)          sums over the points into a scalar
 *     peak = largest(abs(r))   the same for a maximum; a step has one kind or the other
 *     beta = next/rho          sets a scalar; such lines come last
 *
 * Formulas may use arithmetic other than ^, comparisons, `c ? a : b`, abs, sqrt, min and max.
 */
export function statements<Operand extends { readonly kind: string }>(
  named: Readonly<Record<string, Operand | number | undefined>>,
  text: string,
): Statements<Operand> {
  const lines = text.split('\n').filter((line) => line.trim() !== '');
  const words = new Set(text.match(/\w+/g));
  const operands: Operand[] = [];
  const targets = new Map<string, number>();
  const scope = new Map<string, Expression>();
  for (const [name, operand] of Object.entries(named)) {
    if (operand === undefined || !words.has(name)) continue;
    if (typeof operand === 'number') {
      scope.set(name, constant(operand));
      continue;
    }
    if (!operands.includes(operand)) operands.push(operand);
    targets.set(name, operands.indexOf(operand));
    scope.set(name, variable(String(targets.get(name))));
  }

  const [writes, sums, afterwards] = [0, 1, 2].map(() => new Map<number, Expression>());
  for (const line of lines) {
    const [, name, summed, plain] = /^\s*(\w+) = (?:(?:sum|largest)\((.*)\)|(.*))$/.exec(line) ?? [];
    const value = parseFormula(summed ?? plain, scope);
    const target = targets.get(name);
    if (summed === undefined) scope.set(name, value);
    if (target === undefined) continue;
    (summed !== undefined ? sums : operands[target].kind === 'scalar' ? afterwards : writes).set(target, value);
  }
  if (sums.size > maxSums || operands.filter(({ kind }) => kind === 'vector').length > maxMapVectors) {
    throw new RangeError(`A step may have ${maxMapVectors} vectors and ${maxSums} sums.`);
  }
  const listed = (assignments: Map<number, Expression>) =>
    [...assignments].map(([target, value]) => ({ target, value }));
  const reduction = words.has('largest') ? 'max' : 'sum';
  return { operands, writes: listed(writes), sums: listed(sums), reduction, afterwards: listed(afterwards) };
}

export const valuesOf = (...lists: (readonly Assignment[])[]): Expression[] => lists.flat().map(({ value }) => value);

/** A map's operands for each component of its stacks. */
export function layersOf({ operands }: Statements<Vector | Scalar>): (Vector | Scalar)[][] {
  const stacks = operands.map((operand) => (operand.kind === 'vector' ? operand.components : undefined));
  const layers = stacks.find((components) => components !== undefined) ?? [undefined];
  return layers.map((_, layer) => operands.map((operand, at) => stacks[at]?.[layer] ?? operand));
}
