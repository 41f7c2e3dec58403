// Runs a case: mesh, space, operator, solver, report.
import { type CollocationCase, solveByCollocation } from './collocation.js';
import { solveHelmholtz } from './helmholtz.js';
import { solveLeastSquares } from './least-squares.js';
import type { SolveOptions } from './options.js';
import type { Outcome } from './result.js';
import { type Host, Run } from './run.js';
import { isTransient } from './schema.js';
import { type Recorder, solveTransient } from './transient.js';

/** `recorder` gets what a transient run writes on its way. */
export async function solveCase(
  host: Host,
  input: unknown,
  options: SolveOptions = {},
  recorder?: Recorder,
): Promise<Outcome> {
  const run = new Run(host, input, options);
  const { entry } = run;
  if (isTransient(entry)) return solveTransient(run, entry, recorder);
  if (run.method === 'collocation') return solveByCollocation(run, entry as CollocationCase);
  return entry.equation === 'helmholtz' && run.method === 'galerkin'
    ? solveHelmholtz(run, entry)
    : solveLeastSquares(run);
}
