/// <reference types="@webgpu/types" preserve="true" />
// The package's interface, and its entry for browsers and workers. node/index.ts is the same for Node.
import { browserHost } from './browser/host.js';
import type { SolveOptions } from './case/options.js';
import type { Result } from './case/result.js';
import type { Case } from './case/schema.js';
import { solveCase } from './case/solve.js';

export type { Progress, Report } from './case/report.js';
export { BackendError, DeviceLostError, InputError } from './common/errors.js';
export type { Case, Result, SolveOptions };

/**
 * Solves a case. Bad input rejects with an InputError, and a missing or failed backend with a BackendError. A solve
 * that does not converge still resolves, with `report.converged` false.
 */
export function solve(input: Case, options?: SolveOptions): Promise<Result> {
  return solveCase(browserHost(), input, options);
}
