// What happens inside one element, as a list of stages. Each backend compiles a program to one kernel, in which the
// tensors between the stages never leave the cache.

import { indexAlong, type Matrix } from '../basis/tensor.js';
import { range } from '../common/arrays.js';
import type { Reduction } from '../common/team.js';
import { dotOf, expressionOf, primitiveRules, productOf, rewrite, type Term } from '../formula/algebra.js';
import { constant, type Expression, translate, variable } from '../formula/expression.js';
import {
  factorIndex,
  type Helmholtz,
  massIndex,
  type Restriction,
  type Scalar,
  type Table,
  type Vector,
} from './backend.js';
import type { Statements } from './statements.js';

/** Values on a grid of points in the element, first axis fastest. */
export interface Tensor {
  readonly kind: 'tensor';
  readonly shape: readonly number[];
  readonly size: number;
}

export type PointOperand =
  | Tensor
  | Scalar
  | { readonly kind: 'column'; readonly table: Table; readonly component: number }
  /** The product, over some axes, of the entry for the point's position along each. */
  | { readonly kind: 'weights'; readonly weights: Float64Array; readonly axes: readonly number[] };

/** A matrix that differs from element to element: the components of a one-point table, by rows, from `first` on. */
export interface ElementMatrix {
  readonly table: Table;
  readonly first: number;
  readonly rows: number;
  readonly columns: number;
}

/** Every stage names the tensors that it reads and those that it makes. */
export type Stage = { readonly inputs: readonly Tensor[]; readonly outputs: readonly Tensor[] } & (
  | { readonly kind: 'gather' | 'scatter'; readonly restriction: Restriction; readonly vector: Vector }
  | { readonly kind: 'contract'; readonly matrix: Matrix | ElementMatrix; readonly axis: number }
  | { readonly kind: 'gradient' | 'gradientTranspose'; readonly derivative: Matrix }
  | { readonly kind: 'pointwise'; readonly shape: readonly number[]; readonly statements: Statements<PointOperand> }
);

export const sizeOf = (shape: readonly number[]): number => shape.reduce((product, extent) => product * extent, 1);
const tensorOf = (shape: readonly number[]): Tensor => ({ kind: 'tensor', shape, size: sizeOf(shape) });

/** A variable that stands for an operand's value at each point. */
type BoundVariable = Expression & { readonly operand: PointOperand };

export const termOf = (operand: PointOperand): BoundVariable => ({ ...variable(''), operand });
export const column = (table: Table, component: number): Expression => termOf({ kind: 'column', table, component });
export const weightsAlong = (weights: Float64Array, axes: readonly number[]): Expression =>
  termOf({ kind: 'weights', weights, axes });

/** A `weights` operand, point by point. */
export function spreadWeights(
  { weights, axes }: Extract<PointOperand, { kind: 'weights' }>,
  shape: readonly number[],
): Float64Array {
  return new Float64Array(sizeOf(shape)).map((_, point) =>
    axes.reduce((product, axis) => product * weights[indexAlong(point, axis, weights.length)], 1),
  );
}

export class ElementProgram {
  readonly stages: Stage[] = [];

  constructor(readonly elements: number) {}

  gather(restriction: Restriction, vector: Vector): Tensor {
    return this.add({ kind: 'gather', restriction, vector, inputs: [], outputs: [tensorOf(restriction.shape)] })[0];
  }

  /** Overwrites `vector`, which no other stage may use. */
  scatter(restriction: Restriction, input: Tensor, vector: Vector): void {
    this.add({ kind: 'scatter', restriction, vector, inputs: [input], outputs: [] });
  }

  /** Applies a matrix along one axis: Nek5000's mxm, batched over the elements. */
  contract(matrix: Matrix | ElementMatrix, axis: number, input: Tensor): Tensor {
    const outputs = [tensorOf(input.shape.with(axis, matrix.rows))];
    return this.add({ kind: 'contract', matrix, axis, inputs: [input], outputs })[0];
  }

  /** Applies a matrix along every axis. */
  interpolate(matrix: Matrix, input: Tensor): Tensor {
    return input.shape.reduce((tensor, _, axis) => this.contract(matrix, axis, tensor), input);
  }

  /** The derivative along each reference axis: local_grad3. */
  gradient(derivative: Matrix, input: Tensor): readonly Tensor[] {
    return this.add({
      kind: 'gradient',
      derivative,
      inputs: [input],
      outputs: input.shape.map(() => tensorOf(input.shape)),
    });
  }

  /** The sum over axes a of D_a^T inputs[a]: local_grad3_t. One more input, if given, is added as it is. */
  gradientTranspose(derivative: Matrix, inputs: readonly Tensor[]): Tensor {
    return this.add({ kind: 'gradientTranspose', derivative, inputs, outputs: [tensorOf(inputs[0].shape)] })[0];
  }

  /**
   * Evaluates formulas of operands (see `termOf`) at each point. It returns `values` as tensors, and gives each scalar of
   * `totals` the sum or maximum of its term. A backend may pad the elements with some whose tables are zero, so a column
   * must make such a term vanish there.
   */
  pointwise(
    shape: readonly number[],
    values: readonly Term[],
    totals: readonly (readonly [Scalar, Term])[] = [],
    reduction: Reduction = 'sum',
  ): readonly Tensor[] {
    const operands: PointOperand[] = [];
    const positionOf = (operand: PointOperand) =>
      operands.includes(operand) ? operands.indexOf(operand) : operands.push(operand) - 1;
    const terms = [...values, ...totals.map(([, term]) => term)].map(expressionOf);
    const formulas = translate<Expression>(rewrite(terms, primitiveRules), {
      number: constant,
      variable: (_, node) => variable(String(positionOf((node as BoundVariable).operand))),
      operation: (name, given) => ({ kind: 'operation', name, operands: given }),
    });
    const inputs = operands.filter((operand) => operand.kind === 'tensor');
    const outputs = values.map(() => tensorOf(shape));
    const assignments = [...outputs, ...totals.map(([scalar]) => scalar)].map((target, at) => ({
      target: positionOf(target),
      value: formulas[at],
    }));
    const [writes, sums] = [assignments.slice(0, values.length), assignments.slice(values.length)];
    const statements = { operands, writes, sums, reduction, afterwards: [] };
    return this.add({ kind: 'pointwise', shape, statements, inputs, outputs });
  }

  private add(stage: Stage): readonly Tensor[] {
    this.stages.push(stage);
    return stage.outputs;
  }
}

/** The grids on which a program works. */
export const shapesOf = ({ stages }: ElementProgram): (readonly number[])[] =>
  stages.flatMap((stage) => (stage.kind === 'pointwise' ? [stage.shape] : stage.outputs.map(({ shape }) => shape)));

/** The tables that some stages read, once each. */
export function tablesOf(stages: readonly Stage[]): Table[] {
  const operandsOf = (stage: Stage): readonly object[] =>
    stage.kind === 'pointwise' ? stage.statements.operands : stage.kind === 'contract' ? [stage.matrix] : [];
  return [
    ...new Set(stages.flatMap(operandsOf).flatMap((operand) => ('table' in operand ? [operand.table as Table] : []))),
  ];
}

/** The inputs that a stage may overwrite: it reads each point or line of them just before it writes the same one. */
function overwritable(stage: Stage): readonly Tensor[] {
  if (stage.kind === 'pointwise') return stage.inputs;
  const square = stage.kind === 'contract' && stage.matrix.rows === stage.matrix.columns;
  const firstOnly = stage.kind === 'gradientTranspose' && stage.inputs.lastIndexOf(stage.inputs[0]) === 0;
  return square || firstOnly ? stage.inputs.slice(0, 1) : [];
}

/** Places the tensors in scratch memory, reusing the space of those no longer needed. `spaceFor` may add padding. */
export function planScratch({ stages }: ElementProgram, spaceFor: (tensor: Tensor) => number) {
  const lastUse = new Map(
    stages.flatMap((stage) => [...stage.outputs, ...stage.inputs].map((tensor) => [tensor, stage])),
  );
  const slotOf = new Map<Tensor, number>();
  const sizes: number[] = [];
  let free: number[] = [];
  for (const stage of stages) {
    const ending = () =>
      [...new Set([...stage.inputs, ...stage.outputs])].filter((tensor) => lastUse.get(tensor) === stage);
    const early = ending().filter((tensor) => overwritable(stage).includes(tensor));
    free = [...early.map((tensor) => slotOf.get(tensor) as number), ...free];
    for (const tensor of stage.outputs) {
      const slot = free.find((candidate) => sizes[candidate] >= spaceFor(tensor)) ?? free[0] ?? sizes.length;
      free = free.filter((other) => other !== slot);
      sizes[slot] = Math.max(sizes[slot] ?? 0, spaceFor(tensor));
      slotOf.set(tensor, slot);
    }
    for (const tensor of ending()) if (!early.includes(tensor)) free.unshift(slotOf.get(tensor) as number);
  }
  const startOf = (slot: number) => sizes.slice(0, slot).reduce((total, size) => total + size, 0);
  return { offsetOf: (tensor: Tensor): number => startOf(slotOf.get(tensor) as number), size: startOf(sizes.length) };
}

/** The Helmholtz operator in general stages, for a backend with no kernel of its own that fits. */
export function helmholtzProgram(
  { basis, restriction, factors }: Helmholtz,
  input: Vector,
  output: Vector,
  energy?: Scalar,
): ElementProgram {
  const dimension = restriction.shape.length;
  const axes = range(dimension);
  const program = new ElementProgram(restriction.elements);
  const u = program.gather(restriction, input);
  const slopes = program.gradient(basis.derivative, u);
  const tested = [...slopes, u].map(termOf);
  const columns = range(factors.layout.components).map((component) => column(factors, component));
  const terms = axes.map((a) =>
    dotOf(
      axes.map((b) => columns[factorIndex(dimension, a, b)]),
      tested,
    ),
  );
  if (columns.length > massIndex(dimension)) terms.push(productOf(columns[massIndex(dimension)], termOf(u)));
  const weight = weightsAlong(basis.weights, axes);
  const weighted = terms.map((term) => productOf(weight, term));
  const fluxes = program.pointwise(u.shape, weighted, energy && [[energy, dotOf(weighted, tested)]]);
  program.scatter(restriction, program.gradientTranspose(basis.derivative, fluxes), output);
  return program;
}
