// Solves a steady case by least squares.

import type { Vector } from '../backend/backend.js';
import { maxMagnitude, range, sum } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import { counted, formatNumber } from '../common/text.js';
import { type FlowProblem, type Fluid, fieldNames, vorticityNames } from '../equations/flow/problem.js';
import { coupledSystem } from '../equations/least-squares/flow-systems.js';
import { LeastSquares, type Minimized } from '../equations/least-squares/solver.js';
import { parameter } from '../formula/expression.js';
import type { Space } from '../mesh/space.js';
import { nodalValues } from '../operators/sampler.js';
import { Workspace } from '../operators/workspace.js';
import { boundsOf } from '../picture/view.js';
import { isConverged } from '../solvers/refinement.js';
import { Derived, derivedFor } from './derived.js';
import { divCurlSystem, firstOrderSystem } from './first-order.js';
import { flowProblem } from './flow-problem.js';
import { leastSquaresNeeds, leastSquaresSettings, planLeastSquares } from './least-squares-settings.js';
import { forceSurfaces, Monitors } from './monitors.js';
import { formulasByField, Observer } from './observe.js';
import { progressOf } from './options.js';
import { pictureSettings } from './picture.js';
import { headingOf, notesOnResult, type Outcome, outcomeOf, snapshotOf } from './result.js';
import type { Run } from './run.js';
import { type FlowCase, transientOutputIn } from './schema.js';

/** The Reynolds number of the first stage of continuation, and its first increment. */
const firstReynolds = 100;

function readSystem({ entry, definitions }: Run, space: Space, form: Parameters<typeof coupledSystem>[1]) {
  if (entry.equation === 'first-order' || entry.equation === 'div-curl') {
    const system =
      entry.equation === 'div-curl'
        ? divCurlSystem(entry, space.mesh, definitions)
        : firstOrderSystem(entry, space.mesh, definitions);
    return { system, names: system.unknowns };
  }
  const transport =
    entry.equation === 'helmholtz'
      ? ({ ...entry, equation: 'advection-diffusion', velocity: space.shape.map(() => 0) } as const)
      : entry;
  const unsteady = transientOutputIn(entry);
  if (unsteady)
    throw new InputError('this case is steady. Give it a time, or leave this key out.', ['output', unsteady]);
  const problem = flowProblem(transport, space, definitions, 0);
  return {
    system: coupledSystem(problem, form),
    problem,
    names: [...fieldNames(problem), ...(problem.fluid ? vorticityNames(space.dimension) : [])],
  };
}

function explainFailure(
  { ending, iterations, passes, residual }: Minimized,
  linear: boolean,
  mixed: boolean,
): string | undefined {
  const state = `${linear ? 'a residual' : 'a relative update'} of ${formatNumber(residual, 3)}`;
  const precision = mixed
    ? ' The system may be too ill-conditioned for f32: set solver.precision to double, on a CPU backend.'
    : '';
  const approach = linear
    ? ''
    : ' Raise leastSquares.continuation, or give a better initial state; or there may be no steady solution.';
  if (ending === 'iteration limit')
    return `A solve reached its limit, after ${counted(iterations, 'iteration')} and with ${state}. Raise solver.maxIterations.${precision}`;
  if (ending === 'not finite') return `The solution became NaN or infinite.${approach}${precision}`;
  if (ending === 'stagnation' || ending === 'pass limit')
    return `After ${passes} passes the iteration still had ${state}.${approach}${precision}`;
  return undefined;
}

/** A flow's viscosity over the narrowest extent of its domain. */
function viscousSpeed(workspace: Workspace, { viscosity }: Fluid): number {
  const [low, high] = boundsOf(workspace.space);
  return (
    workspace.follow(viscosity)() / Math.min(...range(workspace.space.dimension).map((axis) => high[axis] - low[axis]))
  );
}

/** The momentum rows outweigh the others by the square of that speed, and the residual cannot show what rounding then loses. */
function notesOnBalance(speed: number): string[] {
  if (speed < 1e4) return [];
  return [
    `In these units the momentum rows swamp the others, so the answer may be wrong. Set leastSquares.weights.momentum to ${formatNumber(speed ** -2, 1)}, or use units in which the viscosity is nearer the domain's size.`,
  ];
}

/** That of a flow's present velocity. */
async function reynoldsNumber(workspace: Workspace, { space, fluid, velocity }: FlowProblem): Promise<number> {
  const speeds = await Promise.all(
    [...workspace.fields.values()].slice(0, velocity.length).map((vector) => workspace.backend.read(vector)),
  );
  return fluid ? space.team.max(Math.max(...speeds.map(maxMagnitude))) / viscousSpeed(workspace, fluid) : 0;
}

export async function solveLeastSquares(run: Run): Promise<Outcome> {
  const { entry, definitions, options } = run;
  const { mesh, size } = await run.loadMesh((dimension) =>
    leastSquaresNeeds('unknowns' in entry ? entry.unknowns.length : 3 * dimension - 2, dimension),
  );
  const plan = await planLeastSquares(run, size);
  const { precise: backend, precision, dispose } = plan.backends;
  try {
    const space = run.spaceOn(mesh);
    const settings = leastSquaresSettings(run, plan.backends);
    const thickening = parameter('(thickening)', 1);
    const { system, names, problem } = readSystem(run, space, { ...settings, step: 1, change: () => 0, thickening });
    const vectors = new Map(system.unknowns.map((name) => [name, backend.vector(space)]));
    const workspace = new Workspace(backend, space, new Map(names.map((name) => [name, vectors.get(name) as Vector])));
    for (const [name, vector] of vectors) workspace.variables.set(name, vector);
    const observer = new Observer(space, names, entry, definitions, settings.quadrature);
    const output: NonNullable<FlowCase['output']> = entry.output ?? {};
    const monitors = new Monitors(workspace, observer, forceSurfaces(mesh, output.forces), problem?.fluid);
    const formulas = derivedFor(entry, space.dimension, names);
    const picture = pictureSettings(entry, definitions, space, [...names, ...formulas.keys()]);
    const initial = 'initial' in entry ? entry.initial : undefined;
    const guesses =
      initial === 'exact' ? observer.exact : formulasByField(initial ?? {}, 'initial', names, definitions);
    for (const [name, formula] of guesses) backend.write(vectors.get(name) as Vector, nodalValues(space, formula, 0));
    await run.breathe();
    const solver = new LeastSquares(workspace, settings.weigh([system])[0], settings);

    const stopwatch = run.startSolve();
    const report = progressOf(options);
    let [iterations, passes] = [0, 0];
    const solveAt = async (share: number, aim = {}) => {
      thickening.supply.value = 1 / share;
      workspace.setTime(0);
      solver.forget();
      const outcome = await solver.solve({
        ...aim,
        onProgress: (count, residual) => report(iterations + count, residual),
      });
      [iterations, passes] = [iterations + outcome.iterations, passes + outcome.passes];
      return outcome;
    };
    // Continuation: the Reynolds number rises in stages, each solved roughly. Unless the case counts them, a first pass
    // from rest tells how far there is to go, and a stage that was easy doubles the next.
    const stages = entry.leastSquares?.continuation;
    if (problem?.fluid?.inertia && (stages !== undefined || guesses.size === 0) && !settings.iterations) {
      if (stages === undefined) await solveAt(1, { maxPasses: 1 });
      let increment = stages ? 1 / stages : Math.max(0.01, firstReynolds / (await reynoldsNumber(workspace, problem)));
      for (let share = increment; share < 1 - 1e-9; share += increment) {
        const { passes: needed } = await solveAt(share, { tolerance: 0.02, maxPasses: 12 });
        if (stages === undefined && needed <= 2) increment *= 2;
      }
    }
    const outcome = await solveAt(1);
    const seconds = stopwatch();

    const { ending, residual } = outcome;
    const fault = ending === 'not finite' ? workspace.findFault() : undefined;
    const failure =
      settings.iterations && ending === 'iteration limit'
        ? undefined
        : (fault ?? explainFailure(outcome, solver.linear, precision !== 'double'));
    const derived = formulas.size > 0 ? new Derived(workspace, formulas) : undefined;
    derived?.update();
    solver.measure();
    const indicator = await backend.read(solver.indicator);
    const fields: Record<string, Float64Array> = Object.fromEntries(
      await Promise.all(
        [...workspace.fields, ...(derived?.vectors ?? [])].map(async ([name, vector]) => [
          name,
          await backend.read(vector),
        ]),
      ),
    );
    const observed = {
      ...(observer.exact.size > 0 && {
        errors: observer.errors(fields, 0, problem?.fluid && system.floating?.includes('p') ? 'p' : undefined),
      }),
      ...(await monitors.read()),
    };
    const weighted = entry.leastSquares?.weights?.momentum !== undefined;
    const balance = problem?.fluid && !weighted ? notesOnBalance(viscousSpeed(workspace, problem.fluid)) : [];
    const floor =
      ending === 'rounding floor'
        ? [`The iteration stopped at ${formatNumber(residual, 3)}, the floor that rounding sets for this problem.`]
        : [];
    return outcomeOf(snapshotOf(space, fields, picture, indicator), {
      ...headingOf(plan.backends, solver.preconditioner.name, space),
      converged: isConverged(ending),
      ...(failure && { failure }),
      iterations,
      passes,
      residual,
      functional: space.team.sum(sum(indicator)),
      ...observed,
      notes: [...run.notes, ...plan.notes, ...balance, ...floor, ...(failure ? [] : notesOnResult(observed))],
      seconds,
    });
  } finally {
    dispose();
  }
}
