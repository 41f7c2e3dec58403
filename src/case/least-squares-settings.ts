// The `leastSquares` and `solver` entries of a case that is solved by least squares.
import type { Backends } from '../backend/select.js';
import { InputError } from '../common/errors.js';
import { suggestion } from '../common/text.js';
import type { SchemeSettings } from '../equations/least-squares/schemes.js';
import type { Row, System } from '../equations/least-squares/system.js';
import { productOf } from '../formula/algebra.js';
import type { ProblemSize } from './memory.js';
import { type Plan, planSolve } from './method.js';
import type { Run } from './run.js';
import { type Case, isTransient, type SolverEntry } from './schema.js';

/** Besides the unknowns' vectors, the preconditioner holds each coefficient at each point. */
export const leastSquaresNeeds = (unknowns: number, dimension: number): Partial<ProblemSize> => ({
  vectors: 20 * unknowns + 60 * dimension,
  columns: 2 * dimension * dimension + 2,
});

export const gaussPointsOf = ({ leastSquares, order }: Case): number => leastSquares?.quadrature ?? order + 1;

export function planLeastSquares({ host, options, entry }: Run, size: ProblemSize): Promise<Plan> {
  const settings: SolverEntry = entry.solver ?? {};
  const foreign = (['smoother', 'degree', 'pressureTolerance', 'projection'] as const).find(
    (key) => settings[key] !== undefined,
  );
  if (foreign || settings.krylov === 'gmres')
    throw new InputError('least squares does not have this setting.', ['solver', foreign ?? 'krylov']);
  if (settings.precision === 'single')
    throw new InputError('least squares is too ill-conditioned for f32 alone. Use "mixed" or "double".', [
      'solver',
      'precision',
    ]);
  const { precision, deterministic } = settings;
  return planSolve(host, { ...options, precision, deterministic }, size, { preconditioner: 'jacobi', degree: 3 });
}

export function leastSquaresSettings(
  { host, entry, definitions }: Run,
  { working }: Backends,
): Omit<SchemeSettings, 'start'> {
  const given = entry.leastSquares ?? {};
  const solver: SolverEntry = entry.solver ?? {};
  const quadrature = gaussPointsOf(entry);
  const { weights = {}, maxPasses = 100 } = given;
  if (quadrature <= entry.order)
    throw new InputError('it must be more than the order.', ['leastSquares', 'quadrature']);
  const { regularization: eps = isTransient(entry) ? 0.01 : 0, massPenalty: gamma = 0 } = given;
  const regularization = definitions.positiveOrZero(eps, ['leastSquares', 'regularization']);
  const massPenalty = definitions.positiveOrZero(gamma, ['leastSquares', 'massPenalty']);

  const weigh = (systems: readonly System[]) => {
    const rowsIn = ({ rows, boundaryRows }: System) => [...rows, ...boundaryRows.flatMap(({ condition }) => condition)];
    const kinds = [...new Set(systems.flatMap(rowsIn).map(({ kind }) => kind))];
    const roots = new Map(
      Object.entries(weights).map(([kind, source]) => {
        const path = ['leastSquares', 'weights', kind];
        if (kinds.includes(kind)) return [kind, Math.sqrt(definitions.positive(source, path))];
        throw new InputError(`there are no such rows.${suggestion(kind, kinds)} Rows here: ${kinds.join(', ')}.`, path);
      }),
    );
    const weighed = (rows: readonly Row[]) =>
      rows.map((row) => ({ ...row, expression: productOf(roots.get(row.kind) ?? 1, row.expression) }));
    return systems.map((system) => ({
      ...system,
      rows: weighed(system.rows),
      boundaryRows: system.boundaryRows.map(({ faces, condition }) => ({ faces, condition: weighed(condition) })),
    }));
  };
  return {
    working,
    quadrature,
    maxPasses,
    regularization,
    massPenalty,
    weigh,
    picard: given.linearization === 'picard',
    splitting: given.scheme === 'splitting',
    memory: host.memory / 4,
    preconditioner: (['jacobi', 'condensation'] as const).find((name) => name === solver.preconditioner),
    krylov: solver.krylov === 'cgls' ? 'cgls' : 'cg',
    tolerance: definitions.positive(solver.tolerance ?? 1e-8, ['solver', 'tolerance']),
    maxIterations: solver.maxIterations ?? 20_000,
    iterations: solver.iterations,
    deterministic: solver.deterministic,
  };
}
