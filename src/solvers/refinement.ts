// Iterative refinement: the true residual in f64, scaled to order one, then a correction by a Krylov method in
// whatever precision its backend has. Above the rounding floor an f64 method needs one pass, which the loop verifies.

import {
  type Apply,
  type Backend,
  type Scalar,
  type Step,
  scalarFrom,
  type Vector,
  vectorFrom,
  vectorLike,
} from '../backend/backend.js';
import { statements } from '../backend/statements.js';
import { nearestPowerOfTwo, scaleInPlace } from '../common/arrays.js';
import { distinctNodes, largestOver, sumOver } from '../mesh/halo.js';
import type { Krylov } from './krylov.js';

/** The system in f64. */
export interface PreciseSystem {
  readonly backend: Backend;
  readonly apply: Apply;
  readonly diagonal: Float64Array;
  /** Given if the constants are the null space. The solution's mean with these weights is then zero. */
  readonly meanWeights?: Float64Array;
}

export interface Stopping {
  readonly tolerance: number;
  /** A residual below the tolerance to go on to, as far as rounding allows. */
  readonly aim?: number;
  readonly maxIterations: number;
  /** Run exactly this many iterations, whatever the residual. */
  readonly iterations?: number;
  /** Keep the solution in f32, too. */
  readonly single?: boolean;
  readonly onProgress?: (iterations: number, residual: number) => Promise<void>;
}

export type Ending = 'tolerance' | 'rounding floor' | 'iteration limit' | 'stagnation' | 'not finite';

export const isConverged = (ending: Ending | 'pass limit'): boolean =>
  ending === 'tolerance' || ending === 'rounding floor';

export interface Refined {
  readonly solution: Float64Array;
  readonly iterations: number;
  /** |b - A u| / |b| */
  readonly residual: number;
  readonly ending: Ending;
}

const epsilon = { f32: 2 ** -23, f64: 2 ** -52 };

/** How far one pass tries to reduce the residual. Beyond it, a method's recurrence parts from the true residual. */
const passReduction = { f32: 1e-4, f64: 1e-15 };

/** An f32 pass can lower the error and yet raise the residual, by rounding the solution. So a few may fail in a row. */
const maxFailedPasses = 3;

export class Refinement {
  private readonly vectors: Record<'x' | 'b' | 'r', Vector>;
  private readonly sums: Scalar[];
  private readonly factor: Scalar;
  private readonly steps: Record<'prepare' | 'residual' | 'normalize' | 'correct', Step[]>;
  /** Whether the method works on this backend's vectors, so that nothing passes through the host. */
  private readonly direct: boolean;

  constructor(
    private readonly system: PreciseSystem,
    private readonly krylov: Krylov,
  ) {
    const { backend, apply, meanWeights } = system;
    const { layout } = krylov.residual;
    this.direct = krylov.backend === backend;
    const [x, b] = [backend.vector(layout), backend.vector(layout)];
    const r = this.direct ? krylov.residual : backend.vector(layout);
    const correction = this.direct ? krylov.solution : r;
    const [squaredNorm, squaredTerms, total, factor] = [0, 1, 2, 3].map(() => backend.scalar());
    const diagonal = vectorFrom(backend, system.diagonal, layout);
    const weights = meanWeights && vectorFrom(backend, meanWeights, layout);
    const operands = {
      x,
      b,
      r,
      correction,
      diagonal,
      weights,
      squaredNorm,
      squaredTerms,
      total,
      factor,
      nodes: distinctNodes(layout),
      volume: meanWeights && sumOver(layout, meanWeights),
    };
    const map = (text: string) => backend.map(statements(operands, text));
    const measure = map(`
      r = b - r
      squaredNorm = sum(r*r)
      squaredTerms = sum(diagonal*x*diagonal*x)
      total = sum(r)`);
    this.vectors = { x, b, r };
    this.sums = [squaredNorm, squaredTerms];
    this.factor = factor;
    this.steps = {
      prepare: [map('b = b/factor\nx = x/factor')],
      // Rounding leaves the residual a little outside the operator's range, where no correction could follow it.
      residual: [apply(x, r), measure, ...(weights ? [map('r = r - total/nodes')] : [])],
      normalize: [map('r = r/factor')],
      correct: [
        map('x = x + factor*correction'),
        ...(weights ? [map('total = sum(weights*x)'), map('x = x - total/volume')] : []),
      ],
    };
  }

  /** `load` is zero at fixed nodes, and `start` holds their values. The residual is relative to that of `start`. */
  async solve(load: Float64Array, start: Float64Array, stopping: Stopping): Promise<Refined> {
    const { krylov } = this;
    const { backend } = this.system;
    const { x, b, r } = this.vectors;
    const { tolerance, aim = tolerance, single, onProgress } = stopping;
    const limit = stopping.iterations ?? stopping.maxIterations;
    // Data of order one keep the sums of squares within range.
    const unit = nearestPowerOfTwo(Math.max(largestOver(x.layout, load), largestOver(x.layout, start)));
    const buffer = new Float64Array(load.length);
    backend.write(b, load);
    backend.write(x, start);
    backend.set(this.factor, unit);
    backend.run(this.steps.prepare);

    let [iterations, initialNorm, bestResidual, failedPasses] = [0, 0, Infinity, 0];
    let last = { scale: 0, norm: 0 };
    for (;;) {
      backend.run(this.steps.residual);
      const [norm, terms] = (await backend.get(this.sums)).map(Math.sqrt);
      initialNorm ||= norm;
      const residual = norm === 0 ? 0 : norm / initialNorm;
      failedPasses = residual < bestResidual / 2 ? 0 : failedPasses + 1;
      bestResidual = Math.min(bestResidual, residual);
      // A row's absolute values add up to a few times its diagonal entry, so this is about eps | |A| |u| |.
      const atFloor = iterations > 0 && norm <= 4 * epsilon[single ? 'f32' : 'f64'] * terms;

      let ending: Ending | undefined;
      if (!Number.isFinite(norm)) ending = 'not finite';
      else if (residual <= aim && (iterations > 0 || stopping.iterations === undefined)) ending = 'tolerance';
      else if (atFloor && (single || failedPasses > 0 || iterations >= limit)) ending = 'rounding floor';
      else if (iterations >= limit) ending = 'iteration limit';
      else if (failedPasses > maxFailedPasses) ending = 'stagnation';
      if (ending !== undefined) {
        scaleInPlace(await backend.read(x, buffer), unit);
        return { solution: buffer, iterations, residual, ending: residual <= tolerance ? 'tolerance' : ending };
      }

      const scale = nearestPowerOfTwo(norm);
      backend.set(this.factor, scale);
      backend.run(this.steps.normalize);
      if (!this.direct) krylov.backend.write(krylov.residual, await backend.read(r, buffer));
      const wanted = Math.max(
        0.98 * aim * initialNorm,
        (single ? epsilon.f32 : passReduction[krylov.backend.real]) * norm,
      );
      const outcome = await krylov.solve({
        norm: stopping.iterations === undefined ? wanted / scale : 0,
        maxIterations: limit - iterations,
        rescaledBy: Math.abs(norm / last.norm - 1) < 0.5 ? last.scale / scale : undefined,
        onBatch: async (batch) => onProgress?.(iterations + batch.iterations, (batch.norm * scale) / initialNorm),
      });
      iterations += outcome.iterations;
      last = { scale, norm: outcome.norm * scale };
      await onProgress?.(iterations, last.norm / initialNorm);

      if (!this.direct) backend.write(r, await krylov.backend.read(krylov.solution, buffer));
      backend.run(this.steps.correct);
      if (single) backend.write(x, (await backend.read(x, buffer)).map(Math.fround));
    }
  }
}

/** `inner` as a method on the system's own backend: itself if it is there, and otherwise under refinement. */
export function refinedKrylov(system: PreciseSystem, inner: Krylov): Krylov {
  const { backend } = system;
  if (inner.backend === backend) return inner;
  const refinement = new Refinement(system, inner);
  const [residual, solution] = [0, 1].map(() => vectorLike(backend, inner.residual));
  const [unit, squaredNorm] = [scalarFrom(backend, 1), backend.scalar()];
  const measure = backend.map(statements({ residual, squaredNorm }, 'squaredNorm = sum(residual*residual)'));
  const zeros = new Float64Array(system.diagonal.length);
  const solve: Krylov['solve'] = async ({ norm, maxIterations }) => {
    backend.run([measure]);
    const [square, squaredUnit] = await backend.get([squaredNorm, unit]);
    const initial = Math.sqrt(square / squaredUnit);
    const tolerance = initial > 2 * norm ? norm / initial : 0.5;
    const refined = await refinement.solve(await backend.read(residual), zeros, { tolerance, maxIterations });
    backend.write(solution, refined.solution);
    return { iterations: refined.iterations, norm: refined.residual * initial };
  };
  return { backend, residual, solution, unit, solve };
}
