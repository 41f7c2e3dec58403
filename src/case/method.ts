// Chooses the linear solver and its precision where the case leaves them open.
import { type BackendRequest, type Backends, openBackends, type Platform } from '../backend/select.js';
import { memoryCeiling } from '../backend/wasm/machine.js';
import { range } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import type { HelmholtzProblem } from '../equations/helmholtz/problem.js';
import type { Method } from '../equations/helmholtz/solver.js';
import type { Mesh } from '../mesh/mesh.js';
import { verticesOf } from '../mesh/vertices.js';
import { estimateMemory, type ProblemSize, requireMemory } from './memory.js';
import type { SolverEntry } from './schema.js';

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
export function fasterPreconditioner(mesh: Mesh, order: number, coefficients: Coefficients): Method['preconditioner'] {
  const points = mesh.elements * (order + 1) ** mesh.dimension;
  return (2.5 * order ** 1.5 * reachOf(mesh, coefficients) - 100) * points > 1e7 ? 'multigrid' : 'jacobi';
}

export interface Plan {
  readonly method: Method;
  readonly backends: Backends;
  readonly notes: readonly string[];
}

/** Chooses the method and opens the backends for it. Multigrid that nobody asked for gives way where it does not fit. */
export async function planSolve(
  platform: Platform,
  request: BackendRequest & SolverEntry,
  size: ProblemSize,
  defaults: Pick<Method, 'preconditioner' | 'degree'>,
): Promise<Plan> {
  const tuned = (['smoother', 'degree', 'krylov'] as const).find((key) => request[key] !== undefined);
  if (tuned && request.preconditioner === 'jacobi') {
    throw new InputError('this setting belongs to multigrid, but the preconditioner is jacobi.', ['solver', tuned]);
  }
  const {
    smoother = 'additive',
    degree = defaults.degree,
    krylov = smoother === 'restricted' ? 'gmres' : 'cg',
  } = request;
  const asked = request.preconditioner === 'jacobi' ? 'jacobi' : (request.preconditioner ?? tuned) && 'multigrid';
  const wanted: Method = {
    preconditioner: asked ?? defaults.preconditioner,
    smoother,
    degree,
    krylov: krylov === 'gmres' ? krylov : 'cg',
  };
  const leanest: Method = { ...wanted, preconditioner: asked ?? 'jacobi' };
  requireMemory(size, platform.memory, leanest);

  const needs = estimateMemory(size, wanted);
  const preferred = wanted.preconditioner === 'multigrid' && needs.mixed <= memoryCeiling ? 'mixed' : 'double';
  const backends = await openBackends(platform, { ...request, preferred, needs: estimateMemory(size, leanest) });
  const onWasm = backends.working.name === 'wasm' ? needs[backends.precision === 'double' ? 'double' : 'mixed'] : 0;
  if (needs.total <= platform.memory && onWasm <= memoryCeiling)
    return { method: wanted, backends, notes: backends.notes };
  return {
    method: leanest,
    backends,
    notes: [...backends.notes, 'Multigrid should be faster, but would not fit in memory.'],
  };
}
