// What happens inside one element, as a list of stages. Each backend compiles a program to one kernel, in which the
// tensors between the stages never leave the cache.
import type { Matrix } from '../basis/tensor.js';
import { range } from '../common/arrays.js';
import {
  factorIndex,
  type Helmholtz,
  massIndex,
  type Restriction,
  type Scalar,
  type Table,
  type Vector,
} from './backend.js';
import { type Statements, statements } from './statements.js';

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
  /** The product of one-dimensional weights along every axis. */
  | { readonly kind: 'weights'; readonly weights: Float64Array };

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

export const column = (table: Table, component: number): PointOperand => ({ kind: 'column', table, component });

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
   * Runs lines of formulas at each point (see statements.ts), and returns the values that they give to `results`.
   * A backend may pad the elements with some whose tables are zero, so every summed term needs a column as a factor.
   */
  pointwise(
    operands: Record<string, PointOperand | number | undefined>,
    text: string,
    results: string[],
  ): readonly Tensor[] {
    const { shape } = Object.values(operands).find(
      (operand) => typeof operand === 'object' && operand.kind === 'tensor',
    ) as Tensor;
    const outputs = results.map(() => tensorOf(shape));
    const parsed = statements(
      { ...operands, ...Object.fromEntries(results.map((name, at) => [name, outputs[at]])) },
      text,
    );
    const inputs = parsed.operands.filter(
      (operand): operand is Tensor => operand.kind === 'tensor' && !outputs.includes(operand),
    );
    return this.add({ kind: 'pointwise', shape, statements: parsed, inputs, outputs });
  }

  private add(stage: Stage): readonly Tensor[] {
    this.stages.push(stage);
    return stage.outputs;
  }
}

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
  const operands = {
    ...Object.fromEntries(slopes.map((slope, axis) => [`slope${axis}`, slope])),
    ...Object.fromEntries(
      range(factors.layout.components).map((component) => [`g${component}`, column(factors, component)]),
    ),
    weight: { kind: 'weights', weights: basis.weights } as const,
    u,
    energy,
  };
  // [result, its formula, what it is tested against]
  const terms = axes.map((a) => [
    `flux${a}`,
    axes.map((b) => `g${factorIndex(dimension, a, b)}*slope${b}`).join(' + '),
    `slope${a}`,
  ]);
  if (factors.layout.components > massIndex(dimension)) terms.push(['reaction', `g${massIndex(dimension)}*u`, 'u']);
  const lines = terms.map(([name, formula]) => `${name} = weight*(${formula})`);
  if (energy) lines.push(`energy = sum(${terms.map(([name, , test]) => `${name}*${test}`).join(' + ')})`);
  const fluxes = program.pointwise(
    operands,
    lines.join('\n'),
    terms.map(([name]) => name),
  );
  program.scatter(restriction, program.gradientTranspose(basis.derivative, fluxes), output);
  return program;
}
