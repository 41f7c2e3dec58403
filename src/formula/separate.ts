// Splits formulas into the parts that depend on space alone, those that depend on time alone, and the rest.
import { constant, type Expression, linearize, translate } from './expression.js';
import { operation } from './operations.js';

/** Flags for what a formula depends on. */
export const [onSpace, onTime, onFields] = [1, 2, 4];

/** A parameter counts as time, and nodal values as a field, since the caller may change either between steps. */
function flagOf(node: Expression): number {
  if (node.kind !== 'variable') return 0;
  if (['x', 'y', 'z'].includes(node.name)) return onSpace;
  return node.name === 't' || node.supply?.kind === 'parameter' ? onTime : onFields;
}

export const dependenceOf = (formula: Expression): number =>
  linearize([formula]).reduce((flags, node) => flags | flagOf(node), 0);

interface Node {
  readonly flags: number;
  readonly formula: Expression;
  readonly operands: readonly Node[];
}

export interface Separated {
  /** The largest parts that depend on space alone. */
  readonly spaceParts: readonly Expression[];
  /** The formulas again, with those parts, known by their position, and the largest parts in time alone replaced. */
  join(space: (position: number) => Expression, time: (part: Expression) => Expression): Expression[];
}

export function separate(formulas: readonly Expression[]): Separated {
  // Operands come before what is made of them.
  const mixed: Node[] = [];
  const roots = translate<Node>(formulas, {
    number: (value) => ({ flags: 0, formula: constant(value), operands: [] }),
    variable: (_, formula) => ({ flags: flagOf(formula), formula, operands: [] }),
    operation: (name, operands) => {
      const flags = operands.reduce((all, operand) => all | operand.flags, 0);
      const parts = operands.map(({ formula }) => formula);
      const node = { flags, formula: operation(name, parts), operands };
      if (flags !== onSpace && flags !== onTime && flags !== 0) mixed.push(node);
      return node;
    },
  });
  const reached = [...new Set([...roots, ...mixed.flatMap(({ operands }) => operands)])];
  const inSpace = reached.filter(({ flags }) => flags === onSpace);
  return {
    spaceParts: inSpace.map(({ formula }) => formula),
    join(space, time) {
      const replaced = new Map(inSpace.map((node, position) => [node, space(position)]));
      for (const node of reached) if (node.flags === onTime) replaced.set(node, time(node.formula));
      const lookUp = (node: Node) => replaced.get(node) ?? node.formula;
      for (const node of mixed) {
        if (node.formula.kind === 'operation')
          replaced.set(node, operation(node.formula.name, node.operands.map(lookUp)));
      }
      return roots.map(lookUp);
    },
  };
}
