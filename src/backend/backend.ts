// The narrow interface that every backend implements. Solvers bind their work to vectors once, as steps, and then run
// the steps as often as they like. Running only enqueues; reading is the one thing that waits.

import type { Basis } from '../basis/lobatto.js';
import type { Sparse } from '../common/sparse.js';
import type { Layout } from '../mesh/halo.js';
import type { Numbering } from '../mesh/numbering.js';
import type { ElementProgram } from './element-program.js';
import type { Statements } from './statements.js';

export type BackendName = 'webgpu' | 'wasm' | 'reference';
export type Real = 'f32' | 'f64';

/** A value a node, held by a backend and zero at first. */
export interface Vector {
  readonly kind: 'vector';
  readonly length: number;
  readonly layout: Layout;
  /** Only a stack has them. */
  readonly components?: readonly Vector[];
}

/**
 * Several vectors of one length, as one: the velocity, say. A map runs over each component in turn and adds up its sums,
 * while its plain vectors serve all components alike. On the host the components follow one another in one array.
 */
export function stack(vectors: readonly Vector[]): Vector {
  const components = vectors.flatMap(componentsOf);
  const [{ length, layout }] = components;
  return components.length === 1 ? components[0] : { kind: 'vector', length, layout, components };
}

export const componentsOf = (vector: Vector): readonly Vector[] => vector.components ?? [vector];

/** How many values a vector has, over all its components. */
export const countOf = (vector: Vector): number => vector.length * componentsOf(vector).length;

/** One number held by a backend, so that iterations need not wait for the host. */
export interface Scalar {
  readonly kind: 'scalar';
  readonly slot: number;
}

export const maxScalars = 4096;

/** Hands out scalar slots. */
export function scalarAllocator(): () => Scalar {
  let used = 0;
  return () => {
    if (used === maxScalars) throw new RangeError(`A backend holds at most ${maxScalars} scalars.`);
    return { kind: 'scalar', slot: used++ };
  };
}

/** Work that is bound to its operands. Only the backend that made it knows what is inside. A list of steps is a step. */
export type Step = object;

export const flattened = (step: Step): Step[] => (Array.isArray(step) ? step.flatMap(flattened) : [step]);

/** The step of a program whose restriction has a border, in two halves: the first completes the shared nodes. */
export const inHalves = (border: Step, interior: Step): Step => Object.assign([border, interior], { halved: true });
export const halvesOf = (step: Step): Step[] => ('halved' in step ? (step as object as Step[]) : [step, []]);

/** Gathering applies Q. Scattering applies M Q^T: it sums over the elements, and gives zero at fixed nodes. */
export interface Restriction extends Numbering {
  /** For each node, 1 if its value is prescribed. */
  readonly fixed?: Uint8Array;
}

/** How many elements must be done before the nodes that some scatters share with other ranks are complete; or 0, if all. */
export const borderOf = (scatters: readonly { restriction: Restriction }[]): number =>
  scatters[0]?.restriction.border ?? 0;

export interface TableLayout {
  readonly elements: number;
  readonly components: number;
  readonly points: number;
  /** For each element, 1 if all its points have the same values. They are then stored once. */
  readonly uniform: Uint8Array;
}

/** Constant data at element points, such as geometric factors. It is filled piecemeal, so the host never holds it all. */
export interface Table {
  readonly layout: TableLayout;
  /** `values` is [component][point]. Call it once for each element, in order. */
  set(element: number, values: Float64Array): void;
}

/**
 * The operator M Q^T (D^T W G D + W c) Q, with W the quadrature weights. The table holds the upper triangle of G by
 * rows, and then c if there is one. Neither includes W, so both are uniform on an affine element.
 */
export interface Helmholtz {
  readonly basis: Basis;
  readonly restriction: Restriction;
  readonly factors: Table;
}

/** output = A input. `energy` receives input^T A input, which is right if the input is zero at fixed nodes. */
export type Apply = (input: Vector, output: Vector, energy?: Scalar) => Step;

export interface Backend {
  readonly name: BackendName;
  /** What it runs on, in words. */
  readonly adapter: string;
  readonly real: Real;
  /** While this is not zero, steps do nothing. A batch of iterations can thus end early without the host. */
  readonly stop: Scalar;

  vector(layout: Layout): Vector;
  scalar(): Scalar;
  table(layout: TableLayout): Table;

  /** Pointwise work on vectors of one layout, with its sums. Those leave out its ghosts. */
  map(statements: Statements<Vector | Scalar>): Step;
  /** Gather, tensor contractions, pointwise work and scatter, for every element. */
  elementwise(program: ElementProgram): Step;
  /** output = matrix input */
  sparse(matrix: Sparse, input: Vector, output: Vector): Step;
  /** The fused operator. The factors must be complete, as a backend may time its kernels on them. */
  helmholtz(operator: Helmholtz): Promise<Apply>;

  run(steps: readonly Step[], repeat?: number): void;
  /** The seconds that the backend spends on what `enqueue` runs. */
  time(enqueue: () => void): Promise<number>;
  /** In this and in `read`, a shorter array stands for the first nodes of each component. */
  write(vector: Vector, values: Float64Array): void;
  set(scalar: Scalar, value: number): void;
  read(vector: Vector, into?: Float64Array): Promise<Float64Array>;
  get(scalars: readonly Scalar[]): Promise<number[]>;
  /** Frees every buffer and worker. */
  dispose(): void;
}

/** The component of a Helmholtz table that holds G_ab. */
export function factorIndex(dimension: number, a: number, b: number): number {
  const [row, column] = a < b ? [a, b] : [b, a];
  return row * dimension - (row * (row - 1)) / 2 + column - row;
}

/** The component that holds c, which is also the number of components of G. */
export const massIndex = (dimension: number): number => (dimension * (dimension + 1)) / 2;

export function newStack(backend: Backend, components: number, layout: Layout): Vector {
  return stack(Array.from({ length: components }, () => backend.vector(layout)));
}

export const vectorLike = (backend: Backend, model: Vector): Vector =>
  newStack(backend, componentsOf(model).length, model.layout);

/** A stack, if there are several values a node. */
export function vectorFrom(backend: Backend, values: Float64Array, layout: Layout = { nodes: values.length }): Vector {
  const vector = newStack(backend, values.length / layout.nodes, layout);
  backend.write(vector, values);
  return vector;
}

export function scalarFrom(backend: Backend, value: number): Scalar {
  const scalar = backend.scalar();
  backend.set(scalar, value);
  return scalar;
}
