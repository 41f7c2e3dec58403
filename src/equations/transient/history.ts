// The fields of a transient problem, and their last solutions.

import { type Backend, type Scalar, type Step, stack, type Vector } from '../../backend/backend.js';
import { statements } from '../../backend/statements.js';
import { range } from '../../common/arrays.js';
import type { Layout } from '../../mesh/halo.js';
import { depth } from './clock.js';

/** `u` is the working value, `u1` the newest solution, and so on. */
export type Levels = Record<'u' | 'u1' | 'u2' | 'u3', Vector>;

/** In differences, so that a steady field stays exactly so however the weights are rounded. */
export const combination = 'u1 + w2*(u2 - u1) + w3*(u3 - u1)';

/** Scalars for `combination`, whose weights add up to one. */
export class Weights {
  readonly operands: Record<'w2' | 'w3', Scalar>;

  constructor(private readonly backend: Backend) {
    this.operands = { w2: backend.scalar(), w3: backend.scalar() };
  }

  set(weights: ArrayLike<number>): void {
    this.backend.set(this.operands.w2, weights[1] ?? 0);
    this.backend.set(this.operands.w3, weights[2] ?? 0);
  }
}

export class History {
  /** The working values, which formulas read: a guess, a new solution, or the state at a time that is to be shown. */
  readonly fields: ReadonlyMap<string, Vector>;
  /** Those of `fields`, and then of the unknowns that only a scheme knows. */
  readonly names: readonly string[];
  private readonly working: Vector[];
  /** [level][field], the newest first. */
  readonly solutions: Vector[][];
  private readonly weights: Weights;
  private readonly combine: Step;
  private readonly shift: Step;

  constructor(
    private readonly backend: Backend,
    layout: Layout,
    shown: readonly string[],
    hidden: readonly string[] = [],
  ) {
    const names = [...shown, ...hidden];
    this.names = names;
    this.working = names.map(() => backend.vector(layout));
    this.fields = new Map(shown.map((name, at) => [name, this.working[at]]));
    this.solutions = range(depth).map(() => names.map(() => backend.vector(layout)));
    this.weights = new Weights(backend);
    const operands = { ...this.levelsOf(names), ...this.weights.operands };
    this.combine = backend.map(statements(operands, `u = ${combination}`));
    this.shift = backend.map(statements(operands, 'u3 = u2\nu2 = u1\nu1 = u'));
  }

  levelsOf(names: readonly string[]): Levels {
    const [u, u1, u2, u3] = [this.working, ...this.solutions].map((level) =>
      stack(names.map((name) => level[this.names.indexOf(name)])),
    );
    return { u, u1, u2, u3 };
  }

  /** Sets the working values to a weighted sum of the solutions. */
  show(weights: ArrayLike<number>): void {
    this.weights.set(weights);
    this.backend.run([this.combine]);
  }

  /** Makes the working values the newest solution. */
  push(): void {
    this.backend.run([this.shift]);
  }
}
