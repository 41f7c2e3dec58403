import type { Apply, Helmholtz } from '../../backend/backend.js';
import type { Backends } from '../../backend/select.js';
import { formatNumber } from '../../common/text.js';
import { type Layout, sumOver } from '../../mesh/halo.js';
import { flexibleCg } from '../../solvers/flexible-cg.js';
import { flexibleGmres } from '../../solvers/gmres.js';
import { jacobiCg } from '../../solvers/jacobi-cg.js';
import { inverseDiagonal, type Krylov } from '../../solvers/krylov.js';
import { Multigrid, type MultigridSettings } from '../../solvers/multigrid/multigrid.js';
import { type PreciseSystem, type Refined, Refinement, type Stopping } from '../../solvers/refinement.js';
import { type Assembled, Assembler } from './assemble.js';
import type { HelmholtzProblem } from './problem.js';

/** A singular problem has a solution only if its load adds up to zero. Takes the excess out as a uniform source. */
function balance(layout: Layout, load: Float64Array, scale: number, volumes: Float64Array): string[] {
  const [excess, magnitude, volume] = [load, load.map(Math.abs), volumes].map((values) => sumOver(layout, values));
  for (let node = 0; node < load.length; node++) load[node] -= (excess * volumes[node]) / volume;
  // What is left of a uniform source is rounding error, which no solution could match.
  if (sumOver(layout, load.map(Math.abs)) <= 1e-14 * magnitude) load.fill(0);
  if (Math.abs(excess) <= 1e-6 * magnitude) return [];
  return [
    `The problem is singular and its data do not balance: the source and boundary fluxes add up to ` +
      `${formatNumber(excess / scale)}, not 0. This imbalance was taken out of the source, evenly.`,
  ];
}

export interface Method extends MultigridSettings {
  readonly preconditioner: 'jacobi' | 'multigrid';
  readonly krylov: 'cg' | 'gmres';
}

/** Longer costs memory, two vectors a step, and saves few iterations. */
const gmresRestart = 20;

/** The operator on the precise backend, and a Krylov method for it, which may be on the other one. */
export interface HelmholtzSystem extends PreciseSystem, Assembled {
  readonly operator: Helmholtz;
  readonly boundaryValues: Float64Array;
  readonly krylov: Krylov;
  /** The operator on the working backend. */
  readonly applyWorking: Apply;
}

export async function createHelmholtzSystem(
  problem: HelmholtzProblem,
  { working, precise, precision }: Pick<Backends, 'working' | 'precise' | 'precision'>,
  method: Method,
): Promise<HelmholtzSystem> {
  const assembler = new Assembler(problem);
  const { restriction, layout, boundaryValues, fixedFaces } = assembler;
  const { basis, part } = problem.space;
  const backends = [...new Set([precise, working])];
  const tables = backends.map((backend) => backend.table(layout));
  const multigrid =
    method.preconditioner === 'multigrid'
      ? new Multigrid(working, { part, basis, restriction, layout, fixedFaces }, method)
      : undefined;
  const assembled = assembler.assemble(multigrid ? [...tables, multigrid] : tables);
  const { diagonal, meanWeights } = assembled;

  const [applyPrecise, apply = applyPrecise] = await Promise.all(
    backends.map((backend, at) => backend.helmholtz({ basis, restriction, factors: tables[at] })),
  );
  const singular = meanWeights !== undefined;
  let krylov: Krylov;
  if (multigrid) {
    const cycle = await multigrid.build(apply, diagonal, singular);
    // Where both precisions share one memory, the f32 cycle runs under an f64 iteration and nothing needs refining.
    const [outer, applyOuter] =
      precision === 'mixed' && working.name === precise.name ? [precise, applyPrecise] : [working, apply];
    krylov =
      method.krylov === 'cg'
        ? flexibleCg(outer, applyOuter, cycle, singular)
        : flexibleGmres(outer, applyOuter, cycle, working, gmresRestart);
  } else {
    krylov = jacobiCg(working, apply, inverseDiagonal(working, diagonal, restriction), { singular });
  }
  const operator = { basis, restriction, factors: tables[0] };
  return { ...assembled, backend: precise, apply: applyPrecise, applyWorking: apply, operator, boundaryValues, krylov };
}

/** Returns a function that solves for a load in the system's scale, which it may change. */
export function helmholtzSolver(system: HelmholtzSystem) {
  const { boundaryValues, meanWeights, scale, penalty } = system;
  const refinement = new Refinement(system, system.krylov);
  return async (load: Float64Array, stopping: Stopping): Promise<Refined & { warnings: string[] }> => {
    const warnings = meanWeights ? balance(system.operator.restriction, load, scale, meanWeights) : [];
    // The data of a large Robin coefficient swell |b|, and would let the tolerance pass with the interior unsolved.
    const aim = stopping.tolerance / penalty;
    return { ...(await refinement.solve(load, boundaryValues, { ...stopping, aim })), warnings };
  };
}
