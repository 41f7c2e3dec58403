/** A parsed formula. A named formula that is used twice is one shared node, so this is a graph, not a tree. */
export type Expression =
  | { readonly kind: 'number'; readonly value: number }
  | { readonly kind: 'variable'; readonly name: string; readonly supply?: Supply }
  | { readonly kind: 'operation'; readonly name: string; readonly operands: readonly Expression[] };

/** The values of a variable that the caller of the library gives: one number, or one a node. */
export type Supply =
  | { readonly kind: 'parameter'; value: number }
  | { readonly kind: 'nodal'; readonly timeDependent: boolean; at(time: number): Float64Array };

export const constant = (value: number): Expression => ({ kind: 'number', value });
export const variable = (name: string): Expression => ({ kind: 'variable', name });

/** A variable whose one value the program changes as it goes. */
export const parameter = (name: string, value = 0) => ({
  kind: 'variable' as const,
  name,
  supply: { kind: 'parameter' as const, value },
});

/** Every node under `roots` once, operands first. It does not recurse, as a long sum is a deep graph. */
export function linearize(roots: readonly Expression[]): Expression[] {
  const ordered = new Set<Expression>();
  const pending = [...roots];
  while (pending.length > 0) {
    const node = pending[pending.length - 1];
    const missing = node.kind === 'operation' ? node.operands.filter((operand) => !ordered.has(operand)) : [];
    if (missing.length > 0) {
      pending.push(...missing);
    } else {
      ordered.add(node);
      pending.pop();
    }
  }
  return [...ordered];
}

export function variablesOf(roots: readonly Expression[]): Set<string> {
  return new Set(linearize(roots).flatMap((node) => (node.kind === 'variable' ? [node.name] : [])));
}

/** The variables that bring their own values, by name. */
export function suppliesOf(roots: readonly Expression[]): Map<string, Supply> {
  return new Map(
    linearize(roots).flatMap((node) => (node.kind === 'variable' && node.supply ? [[node.name, node.supply]] : [])),
  );
}

/** How to express each kind of node in some target: a number, shader text, instructions. */
export interface Translation<Value> {
  number(value: number): Value;
  variable(name: string, node: Expression): Value;
  operation(name: string, operands: Value[], node: Expression): Value;
}

/** Translates each node once, operands first, and returns the values of `roots`. */
export function translate<Value>(roots: readonly Expression[], target: Translation<Value>): Value[] {
  const values = new Map<Expression, Value>();
  const lookUp = (node: Expression) => values.get(node) as Value;
  for (const node of linearize(roots)) {
    if (node.kind === 'number') values.set(node, target.number(node.value));
    else if (node.kind === 'variable') values.set(node, target.variable(node.name, node));
    else values.set(node, target.operation(node.name, node.operands.map(lookUp), node));
  }
  return roots.map(lookUp);
}
