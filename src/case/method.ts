// Chooses the linear solver where the case leaves it open.
import { range } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import type { HelmholtzProblem } from '../equations/helmholtz/problem.js';
import type { Method } from '../equations/helmholtz/solver.js';
import type { Mesh } from '../mesh/mesh.js';
import { verticesOf } from '../mesh/vertices.js';
import type { Case } from './schema.js';

type Coefficients = Pick<HelmholtzProblem, 'diffusivity' | 'reaction'>;

/** Over how many elements one point's influence reaches: across the mesh, unless a reaction damps it sooner. */
function reachOf(
  mesh: Mesh,
  { diffusivity: { expression: diffusivity }, reaction: { expression: reaction } }: Coefficients,
): number {
  const { dimension, elements } = mesh;
  const across = elements ** (1 / dimension);
  if (diffusivity.kind !== 'number' || reaction.kind !== 'number' || !(reaction.value > 0)) return across;
  const { positions } = verticesOf(mesh);
  const extents = range(dimension).map((axis) => {
    const values = positions.filter((_, at) => at % dimension === axis);
    return values.reduce((a, b) => Math.max(a, b)) - values.reduce((a, b) => Math.min(a, b));
  });
  return across * Math.min(1, (3 * Math.sqrt(diffusivity.value / reaction.value)) / Math.max(...extents));
}

/**
 * Jacobi takes about 2.5 N^1.5 iterations for each element of reach. Multigrid costs about 100 of those, and a fixed
 * amount, for compiling its kernels, that equals 10 million points' worth.
 */
function fasterPreconditioner(mesh: Mesh, order: number, coefficients: Coefficients): Method['preconditioner'] {
  const points = mesh.elements * (order + 1) ** mesh.dimension;
  return (2.5 * order ** 1.5 * reachOf(mesh, coefficients) - 100) * points > 1e7 ? 'multigrid' : 'jacobi';
}

export function chooseMethod(
  settings: NonNullable<Case['solver']>,
  mesh: Mesh,
  order: number,
  coefficients: Coefficients,
): Method {
  const tuned = (['smoother', 'degree', 'krylov'] as const).find((key) => settings[key] !== undefined);
  if (tuned && settings.preconditioner === 'jacobi')
    throw new InputError('this setting belongs to multigrid, but the preconditioner is jacobi.', ['solver', tuned]);
  const { smoother = 'additive', degree = 3, krylov = smoother === 'restricted' ? 'gmres' : 'cg' } = settings;
  const preconditioner =
    settings.preconditioner ?? (tuned ? 'multigrid' : fasterPreconditioner(mesh, order, coefficients));
  return { preconditioner, smoother, degree, krylov };
}
