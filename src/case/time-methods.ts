// What differs between Galerkin's method and least squares when a transient case is set up.
import { InputError } from '../common/errors.js';
import type { FlowProblem } from '../equations/flow/problem.js';
import { createSplitting } from '../equations/flow/splitting.js';
import { createLeastSquaresScheme } from '../equations/least-squares/schemes.js';
import type { Scheme } from '../equations/transient/integrator.js';
import { gaussPointsOf, leastSquaresNeeds, leastSquaresSettings, planLeastSquares } from './least-squares-settings.js';
import type { ProblemSize } from './memory.js';
import { type Plan, planSolve } from './method.js';
import type { Run } from './run.js';
import type { SolverEntry, TransientCase } from './schema.js';
import type { Schedule } from './stepping.js';

interface TimeMethod {
  /** The Gauss points of its norms, if it does not take them on the nodes. */
  readonly quadrature?: number;
  needs(fields: number, dimension: number): Partial<ProblemSize>;
  plan(size: ProblemSize): Promise<Plan>;
  scheme(problem: FlowProblem, plan: Plan, schedule: Schedule): Promise<Scheme>;
}

/** Of the pressure, and of the other solves. The next step's pressure mends what this one's leaves, so it needs less. */
const defaultTolerances = { f64: [1e-6, 1e-10], f32: [1e-4, 1e-7] };

export function galerkinMethod({ host, options, definitions }: Run, entry: TransientCase): TimeMethod {
  const settings: SolverEntry = entry.solver ?? {};
  const { projection = 8, maxIterations = 20_000, iterations } = settings;
  const [pressureTolerance, tolerance] = (['pressureTolerance', 'tolerance'] as const).map((key) => {
    const source = settings[key];
    return source === undefined ? undefined : definitions.positive(source, ['solver', key]);
  });
  const preconditioner = entry.equation === 'advection-diffusion' ? 'jacobi' : 'multigrid';
  return {
    needs: (fields, dimension) => ({ vectors: 15 * fields + projection, columns: dimension * dimension + 1 }),
    plan: (size) =>
      planSolve(host, { ...options, ...settings, preferredOnGpu: 'single' }, size, { preconditioner, degree: 1 }),
    scheme(problem, { backends, method }, schedule) {
      if (backends.working.name === 'webgpu' && backends.precision === 'mixed' && !problem.fluid)
        throw new InputError('on WebGPU this equation runs in single precision. For f64 answers, use a CPU backend.', [
          'solver',
          'precision',
        ]);
      const usual = defaultTolerances[backends.precision === 'single' ? 'f32' : 'f64'];
      return createSplitting(problem, backends, {
        ...schedule,
        method,
        limits: { tolerance: tolerance ?? usual[1], maxIterations, iterations },
        pressureLimits: { tolerance: pressureTolerance ?? tolerance ?? usual[0], maxIterations, iterations },
        projectionVectors: projection,
      });
    },
  };
}

export function leastSquaresMethod(run: Run, entry: TransientCase): TimeMethod {
  if (entry.time?.characteristics)
    throw new InputError('least squares advects implicitly, so it has no need of this.', ['time', 'characteristics']);
  return {
    quadrature: gaussPointsOf(entry),
    needs: (fields, dimension) => leastSquaresNeeds(fields * (dimension + 1), dimension),
    plan: (size) => planLeastSquares(run, size),
    scheme: async (problem, { backends }, { start }) =>
      createLeastSquaresScheme(problem, backends.precise, { ...leastSquaresSettings(run, backends), start }),
  };
}
