import type { BackendName } from '../backend/backend.js';
import type { Precision } from '../backend/select.js';

export interface Report {
  backend: BackendName;
  /** What the backend ran on. A software adapter says that it is one. */
  adapter: string;
  precision: Precision;
  preconditioner: string;
  elements: number;
  order: number;
  /** Distinct nodes, with the boundary, and periodic images once. */
  nodes: number;
  converged: boolean;
  /** Why not, if it did not converge. */
  failure?: string;
  /** Krylov iterations over all refinement passes. */
  iterations: number;
  /** The true residual |b - A u| / |b|, in f64. */
  residual: number;
  /** By field: the largest error at a node, and the root of the integrated squared error. */
  errors?: Record<string, { max: number; l2: number }>;
  probes?: ({ at: number[] } & { [field: string]: number })[];
  integrals?: Record<string, number>;
  /** What was done to the input, and what deserves a look. */
  notes: string[];
  seconds: { setup: number; solve: number };
}

export interface Progress {
  /** Krylov iterations so far. */
  iterations: number;
  /** The relative residual, as the method estimates it. */
  residual: number;
}
