import type { BackendName } from '../backend/backend.js';
import type { Precision } from '../backend/select.js';

export interface Report {
  backend: BackendName;
  /** What the backend ran on. A software adapter says that it is one. */
  adapter: string;
  precision: Precision;
  preconditioner: string;
  /** Of collocation. */
  scheme?: string;
  elements: number;
  order: number;
  /** Distinct nodes, with the boundary, and periodic images once. */
  nodes: number;
  /** Under MPI: the processes, and how many faces lie between elements of different ones. */
  ranks?: number;
  cut?: number;
  converged: boolean;
  /** Why not, if it did not converge. */
  failure?: string;
  /** Krylov iterations over all refinement passes, or over all of a run's steps and solves. */
  iterations: number;
  /** The true residual |b - A u| / |b|, in f64. In time stepping, the largest that the last step's solves estimated. */
  residual: number;
  /** Of a steady least-squares solve; or the sweeps of patching. */
  passes?: number;
  /** Of least squares: half the sum of the rows' integrated squares. */
  functional?: number;
  /** Where a transient run ended. */
  time?: number;
  steps?: number;
  /** The time of the checkpoint from which it went on. */
  resumedFrom?: number;
  /** Whether a signal ended it early. */
  interrupted?: boolean;
  /** The largest CFL number of any step. */
  cfl?: number;
  /** The mean iterations of a step's solves, such as `pressure` and `velocity`. */
  iterationsPerStep?: Record<string, number>;
  /** By field: the largest error at a node, and the root of the integrated squared error. */
  errors?: Record<string, { max: number; l2: number }>;
  probes?: ({ at: number[] } & { [field: string]: number })[];
  integrals?: Record<string, number>;
  /** By boundary: what the fluid exerts on it. */
  forces?: Record<string, number[]>;
  /** What was done to the input, and what deserves a look. */
  notes: string[];
  seconds: { setup: number; solve: number };
}

export interface Progress {
  /** Krylov iterations so far, or in the last time step. */
  iterations: number;
  /** The relative residual, as the method estimates it. */
  residual: number;
  /** In time stepping: the time reached, the steps so far, the last one's length and CFL number, and the time to reach. */
  time?: number;
  steps?: number;
  step?: number;
  cfl?: number;
  end?: number;
}
