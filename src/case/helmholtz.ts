// Solves a Helmholtz case by Galerkin's method.

import { counted, formatNumber } from '../common/text.js';
import { createHelmholtzSystem, helmholtzSolver } from '../equations/helmholtz/solver.js';
import { isConstant } from '../operators/sampler.js';
import { fieldVariables } from '../operators/variables.js';
import { isConverged, type Refined } from '../solvers/refinement.js';
import { scalarBoundaries } from './boundaries.js';
import { fasterPreconditioner, planSolve } from './method.js';
import { Observer } from './observe.js';
import { progressOf } from './options.js';
import { pictureSettings } from './picture.js';
import { headingOf, notesOnResult, type Outcome, outcomeOf, snapshotOf } from './result.js';
import type { Run } from './run.js';
import type { HelmholtzCase } from './schema.js';

function explainFailure(
  { ending, iterations, residual }: Refined,
  tolerance: number,
  advice: string,
): string | undefined {
  const state = `a residual of ${formatNumber(residual, 3)}, above the tolerance of ${tolerance}`;
  if (ending === 'iteration limit')
    return `The limit of ${counted(iterations, 'iteration')} was reached with ${state}. Raise solver.maxIterations.${advice}`;
  if (ending === 'stagnation') return `The solve stagnated at ${state}.${advice}`;
  if (ending === 'not finite')
    return `The solution became NaN or infinite after ${counted(iterations, 'iteration')}. Check the sizes of the coefficients.${advice}`;
  return undefined;
}

/** Reads the case and opens its backends, which the caller must dispose of. */
export async function openHelmholtz(run: Run, entry: HelmholtzCase) {
  const { host, options, definitions, breathe } = run;
  const settings = entry.solver ?? {};
  definitions.reserve(fieldVariables(['u']));
  const diffusivity = definitions.formula(entry.diffusivity ?? 1, ['diffusivity']);
  const reaction = definitions.formula(entry.reaction ?? 0, ['reaction']);
  const source = definitions.formula(entry.source ?? 0, ['source']);
  const tolerance = definitions.positive(settings.tolerance ?? 1e-8, ['solver', 'tolerance']);

  const { mesh, size } = await run.loadMesh(() => ([diffusivity, reaction].every(isConstant) ? {} : { affine: false }));
  const preconditioner = fasterPreconditioner(mesh, entry.order, { diffusivity, reaction });
  const plan = await planSolve(host, { ...options, ...settings }, size, { preconditioner, degree: 3 });
  const { method, backends } = plan;
  try {
    const space = run.spaceOn(mesh);
    const boundaries = scalarBoundaries(mesh, entry.boundaries, ['boundaries'], definitions);
    const observer = new Observer(space, ['u'], entry, definitions);
    const picture = pictureSettings(entry, definitions, space, ['u']);
    await breathe();
    const system = await createHelmholtzSystem({ space, diffusivity, reaction, source, boundaries }, backends, method);
    await breathe();
    const { maxIterations = 20_000, iterations } = settings;
    const stopping = { tolerance, maxIterations, iterations, single: backends.precision === 'single' };
    return { space, plan, observer, picture, system, solver: helmholtzSolver(system), stopping };
  } catch (error) {
    backends.dispose();
    throw error;
  }
}

export async function solveHelmholtz(run: Run, entry: HelmholtzCase): Promise<Outcome> {
  const { space, plan, observer, picture, system, solver, stopping } = await openHelmholtz(run, entry);
  const { backends } = plan;
  try {
    const stopwatch = run.startSolve();
    const { warnings, ...refined } = await solver(system.load, { ...stopping, onProgress: progressOf(run.options) });
    const seconds = stopwatch();

    const { solution, iterations, residual, ending } = refined;
    const fields = { u: solution };
    const observed = observer.observe(fields);
    const advice =
      (system.negativeMass
        ? ' A negative reaction or Robin coefficient can make the problem indefinite, which conjugate gradients may not solve.'
        : '') +
      (backends.precision !== 'double' && (ending !== 'iteration limit' || residual > 1)
        ? ' If it is too ill-conditioned for f32, set solver.precision to double.'
        : '');
    const asked = stopping.iterations !== undefined && ending === 'iteration limit';
    const failure = asked ? undefined : explainFailure(refined, stopping.tolerance, advice);
    const notes = [...run.notes, ...plan.notes, ...warnings, ...(failure ? [] : notesOnResult(observed))];
    if (ending === 'rounding floor') {
      const remedy =
        (residual > 1e-2 ? ' That is too high to vouch for the answer.' : '') +
        (backends.precision === 'single' ? ' Precision "mixed" goes further.' : '');
      notes.push(
        `The residual stopped at ${formatNumber(residual, 3)}, the floor that rounding sets for this problem and precision.${remedy}`,
      );
    }
    return outcomeOf(snapshotOf(space, fields, picture), {
      ...headingOf(backends, plan.method.preconditioner, space),
      converged: isConverged(ending),
      ...(failure && { failure }),
      iterations,
      residual,
      ...observed,
      notes,
      seconds,
    });
  } finally {
    backends.dispose();
  }
}
