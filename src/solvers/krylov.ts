// What the Krylov methods share. Their scalars and stopping test live on the backend; the host only looks in between batches.

import { type Backend, type Scalar, type Step, scalarFrom, type Vector, vectorFrom } from '../backend/backend.js';
import { maxMapVectors, maxSums, statements } from '../backend/statements.js';
import { inGroups, range } from '../common/arrays.js';
import { distinctNodes, type Layout } from '../mesh/halo.js';

export interface Goal {
  /** Stop when the norm of the residual is below this; with 0, never. */
  readonly norm: number;
  readonly maxIterations: number;
  /** About how many iterations it will take, so that one readback may suffice. */
  readonly expected?: number;
  /**
   * Set when the new residual is the last solve's final one, computed more exactly and multiplied by this factor.
   * A method may then keep its search direction, and with it the convergence rate that it has built up.
   */
  readonly rescaledBy?: number;
  readonly onBatch?: (progress: Outcome) => Promise<void>;
}

export interface Outcome {
  readonly iterations: number;
  /** The norm of the residual, by the method's own recurrence. */
  readonly norm: number;
}

export interface Krylov {
  readonly backend: Backend;
  /** Holds the right side before a solve, which overwrites it. */
  readonly residual: Vector;
  readonly solution: Vector;
  /** Norms, the goal's and the outcome's, are in units of the root of this. It is 1 until a step changes it. */
  readonly unit: Scalar;
  /** Solves from a zero start. */
  solve(goal: Goal): Promise<Outcome>;
}

/** Steps that set `output` to about A^-1 `input`, and overwrite `input`. */
export interface Preconditioner {
  readonly input: Vector;
  readonly output: Vector;
  readonly steps: readonly Step[];
}

/** A negative reaction can make entries negative, and a preconditioner must stay positive. */
export function inverseDiagonal(backend: Backend, diagonal: Float64Array, layout?: Layout): Vector {
  const inverse = vectorFrom(backend, diagonal, layout);
  backend.run([backend.map(statements({ inverse }, 'inverse = inverse == 0 ? 0 : 1/abs(inverse)'))]);
  return inverse;
}

/** Names the chosen items name0, name1 and so on. */
export const numbered = (name: string, items: readonly (Vector | Scalar)[], chosen = range(items.length)) =>
  Object.fromEntries(chosen.map((index, at) => [`${name}${at}`, items[index]]));

/** products[k] = target . vectors[k] */
export function dotSteps(backend: Backend, target: Vector, vectors: Vector[], products: Scalar[]): Step[] {
  return inGroups(range(vectors.length), maxSums).map((group) => {
    const operands = { target, ...numbered('a', products, group), ...numbered('v', vectors, group) };
    return backend.map(statements(operands, group.map((_, at) => `a${at} = sum(target*v${at})`).join('\n')));
  });
}

/** target = target + sign * sum of weights[k] vectors[k] */
export function combineSteps(
  backend: Backend,
  target: Vector,
  sign: '' | '-',
  vectors: Vector[],
  weights: Scalar[],
): Step[] {
  return inGroups(range(vectors.length), maxMapVectors - 1).map((group) => {
    const operands = { target, ...numbered('a', weights, group), ...numbered('v', vectors, group) };
    const terms = group.map((_, at) => `${sign}a${at}*v${at}`);
    return backend.map(statements(operands, `target = target + ${terms.join(' + ')}`));
  });
}

/** Work on the host among a preconditioner's steps. Only `perform` can run it. */
export class HostStep {
  constructor(readonly run: () => Promise<void>) {}
}

const needsHost = (steps: readonly Step[]) => steps.some((step) => step instanceof HostStep);

/** As `backend.run`, for a list that may hold steps of the host. */
export async function perform(backend: Backend, steps: readonly Step[], repeat = 1): Promise<void> {
  if (!needsHost(steps)) return backend.run(steps, repeat);
  for (let left = repeat; left > 0 && (await backend.get([backend.stop]))[0] === 0; left--) {
    let next = 0;
    for (const [at, step] of steps.entries()) {
      if (!(step instanceof HostStep)) continue;
      backend.run(steps.slice(next, at));
      await step.run();
      next = at + 1;
    }
    backend.run(steps.slice(next));
  }
}

/** With a strong preconditioner a solve takes few iterations, and on a CPU a look at the scalars is free. */
export const shortestBatchFor = ({ name }: Backend, { steps }: Preconditioner): number =>
  name !== 'webgpu' || needsHost(steps) ? 1 : steps.length > 1 ? 4 : 20;

/** Where a fixed count of iterations outlasts convergence, a method idles below this squared size rather than underflow. */
export const tinyFor = ({ real }: Backend): number => (real === 'f32' ? 1e-28 : 1e-60);

/**
 * The line r = r - step w of a CG iteration. In a singular problem rounding gives r a mean that no step can remove, and
 * on which CG diverges; so each update also takes out the mean that the last one left. It needs a scalar `total`.
 */
export const residualUpdate = (layout: Layout, singular: boolean): string =>
  singular ? `r = r + -step*w - total/${distinctNodes(layout)}\ntotal = sum(r)` : 'r = r + -step*w';

/**
 * The lines that end an iteration, once it has set `squaredNorm`. A norm that is not finite stops it too, as ranks look at
 * different times, and must agree on where it ended.
 */
export const stoppingTest = `
  count = count + 1
  stop = max(max(squaredNorm < squaredGoal*unit, count >= limit), squaredNorm - squaredNorm != 0)`;

/** The scalars through which the host and a method's steps agree on when to stop. */
export class Monitor {
  readonly scalars: Record<'stop' | 'squaredNorm' | 'squaredGoal' | 'unit' | 'count' | 'limit', Scalar>;

  /** `shortestBatch` keeps readbacks rare; steps after the stop cost next to nothing. */
  constructor(
    private readonly backend: Backend,
    private readonly shortestBatch: number,
  ) {
    const [squaredNorm, squaredGoal, count, limit] = [0, 1, 2, 3].map(() => backend.scalar());
    this.scalars = { stop: backend.stop, squaredNorm, squaredGoal, unit: scalarFrom(backend, 1), count, limit };
  }

  /** Runs `start`, and then has `enqueue` run batches of iterations until they stop themselves. */
  async iterate(
    start: readonly Step[],
    enqueue: (iterations: number) => void | Promise<void>,
    goal: Goal,
  ): Promise<Outcome> {
    const { backend, shortestBatch } = this;
    const { stop, squaredNorm, squaredGoal, unit, count, limit } = this.scalars;
    backend.set(squaredGoal, goal.norm ** 2);
    backend.set(limit, goal.maxIterations);
    backend.set(count, 0);
    backend.run(start);
    try {
      for (let batch = goal.expected ?? shortestBatch, before = Infinity; ; ) {
        const began = performance.now();
        await enqueue(batch);
        const [stopped, iterations, square, squaredUnit] = await backend.get([stop, count, squaredNorm, unit]);
        const outcome = { iterations, norm: Math.sqrt(square / squaredUnit) };
        // WGSL promises nothing about NaN, so the host tests for it.
        if (stopped !== 0 || !Number.isFinite(square)) return outcome;
        await goal.onBatch?.(outcome);
        // Batches grow while they are quick, but not past the end that the last one points to.
        const rate = Math.log(before / outcome.norm) / batch;
        const remaining = rate > 0 && goal.norm > 0 ? Math.log(outcome.norm / goal.norm) / rate : Infinity;
        const grown = performance.now() - began < 50 ? 2 * batch : batch;
        batch = Math.max(shortestBatch, Math.ceil(Math.min(grown, remaining, goal.maxIterations - iterations)));
        before = outcome.norm;
      }
    } finally {
      backend.set(stop, 0);
    }
  }
}
