// Runs a case: mesh, space, operator, solver, report.
import { solveHelmholtz } from './helmholtz.js';
import type { SolveOptions } from './options.js';
import type { Result } from './result.js';
import { type Host, Run } from './run.js';
import { type Case, checkCase } from './schema.js';
import { type Recorder, solveTransient } from './transient.js';

/** `recorder` gets what a transient run writes on its way. */
export async function solveCase(
  host: Host,
  input: Case,
  options: SolveOptions = {},
  recorder?: Recorder,
): Promise<Result> {
  const entry = checkCase(input);
  const run = new Run(host, entry, options);
  return entry.equation === 'helmholtz' ? solveHelmholtz(run, entry) : solveTransient(run, entry, recorder);
}
