// The types of the package's interface. docs/library.md explains them.
import type { Readings } from '../case/monitors.js';
import type { SolveOptions } from '../case/options.js';
import type { Progress, Report } from '../case/report.js';
import type { Case as CaseFile, HelmholtzCase, TransientCase } from '../case/schema.js';
import type { FieldFunction, NodalArray } from '../case/supplies.js';
import type { Grid } from '../mesh/grid.js';

/** Made by `createMesh`. It goes where a case has `mesh`, and serves any number of cases and orders. */
export interface Mesh {
  readonly dimension: number;
  readonly elements: number;
  /** The names by which a case can refer to its boundaries. */
  readonly boundaries: readonly string[];
}

export type Coefficient = number | string | FieldFunction | NodalArray;

type Widened<Entry> = [string | number] extends [Entry]
  ? Coefficient | Widened<Exclude<Entry, string | number>>
  : Entry extends object
    ? { readonly [Key in keyof Entry]: Widened<Entry[Key]> }
    : Entry;

type Frozen<Entry> = Entry extends object ? { readonly [Key in keyof Entry]: Frozen<Entry[Key]> } : Entry;

type ForLibrary<Entry extends CaseFile> = Entry extends unknown
  ? { [Key in keyof Entry]: Key extends 'mesh' ? Frozen<Entry[Key]> | Mesh : Widened<Entry[Key]> }
  : never;

/** A case file's structure, in which a formula may also be a function or a value a node. */
export type Case = ForLibrary<CaseFile>;

export type OperatorCase = Omit<ForLibrary<HelmholtzCase>, 'equation' | 'output' | 'exact'> & {
  equation?: 'helmholtz';
};

type Endless<Entry> = Entry extends { time?: infer Time }
  ? Omit<Entry, 'time'> & { time: Partial<NonNullable<Time>> }
  : never;
export type FlowCase = Endless<ForLibrary<TransientCase>>;

/** A value a node. A GPUBuffer holds f32, and needs the usage COPY_SRC as an input or COPY_DST as an output. */
export type Values = NodalArray | GPUBuffer;

export type CallOptions = Pick<SolveOptions, 'signal' | 'onProgress'>;

/** What operators and flows share. Calls take their turns, so none needs to wait for the last. */
export interface Resident extends Pick<Report, 'backend' | 'adapter' | 'precision'> {
  readonly grid: Grid;
  /** What was done to the input, and what deserves a look. */
  readonly notes: readonly string[];
  /** The nodes' positions, [axis][node]. */
  points(): Float64Array[];
  /** Frees every buffer and worker. Calls that are under way reject. */
  dispose(): void;
}

export interface OperatorSolve<Output> extends CallOptions {
  /** Added to the case's source. */
  source?: Values;
  /** Added to the right side as it is: already integrated against the basis, as what `apply` returns. */
  load?: Values;
  into?: Output;
}

export interface Operator extends Resident {
  /** The weak form of the operator. Its rows at Dirichlet nodes are zero. */
  apply<Output extends Values = Float64Array>(input: Values, into?: Output): Promise<Output>;
  solve<Output extends Values = Float64Array>(
    request?: OperatorSolve<Output>,
  ): Promise<{ solution: Output } & Pick<Report, 'converged' | 'iterations' | 'residual' | 'notes'>>;
}

export interface FlowOptions extends Omit<SolveOptions, 'onProgress'> {
  /** Named numbers that formulas may use, and that `set` can change. */
  parameters?: Readonly<Record<string, number>>;
}

export type FlowProgress = Required<Omit<Progress, 'end'>>;

export interface Flow extends Resident {
  readonly time: number;
  readonly steps: number;
  /** The fields that can be read. */
  readonly names: readonly string[];
  /** Takes one step, which ends no later than `limit`. If it fails, this rejects with a StepError, and the flow stays as it was. */
  step(limit?: number): Promise<FlowProgress>;
  /** Steps to exactly the given time. */
  advanceTo(
    time: number,
    options?: { signal?: AbortSignal; onProgress?: (progress: FlowProgress) => void },
  ): Promise<void>;
  read<Output extends Values = Float64Array>(name: string, into?: Output): Promise<Output>;
  /** Replaces a field, or nodal values that the case has under `define`. */
  write(name: string, values: Values): Promise<void>;
  set(parameters: Readonly<Record<string, number>>): void;
  /** The probes, integrals and forces that the case asks for. */
  measure(): Promise<Readings>;
  /** The fields as a .vtu file. */
  vtu(): Promise<Uint8Array<ArrayBuffer>>;
}
