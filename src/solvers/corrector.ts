// The linear solves of a time step: each corrects a good guess, and everything that it needs stays on the backend.
import type { Step, Vector } from '../backend/backend.js';
import { statements } from '../backend/statements.js';
import type { Goal, Krylov, Outcome } from './krylov.js';

export interface Limits {
  /** Of the residual, relative to the right side. */
  readonly tolerance: number;
  readonly maxIterations: number;
  /** Run exactly this many iterations. */
  readonly iterations?: number;
}

export interface Solved extends Outcome {
  /** Given if it did not converge. */
  readonly failure?: 'iteration limit' | 'stagnation' | 'not finite';
}

export class Corrector {
  private readonly normalize: Step[];
  private readonly correct: Step;
  private expected = 4;

  constructor(
    private readonly krylov: Krylov,
    guess: Vector,
    rightSide: Vector,
    private readonly limits: Limits,
  ) {
    const { backend, residual: r, solution: correction, unit } = krylov;
    const [size, initial] = [backend.scalar(), backend.scalar()];
    const smallest = backend.real === 'f32' ? 1e-30 : 1e-290;
    const operands = { r, b: rightSide, guess, correction, unit, size, initial, smallest };
    const map = (text: string) => backend.map(statements(operands, text));
    // Absolute values cannot overflow or underflow as squares could. Boundary values show in the residual but not in b.
    this.normalize = [
      map('size = sum(abs(r) + 1e-7*abs(b))'),
      map(`
        scale = size > smallest ? 1/size : 0
        r = scale*r
        initial = sum(r*r)
        unit = sum((scale*b)*(scale*b))
        unit = size > smallest ? max(unit, initial) : 1`),
    ];
    this.correct = map('guess = guess + size*correction');
  }

  /** The method's `residual` must hold that of the guess. It takes at least one iteration, so a flow settles fully. */
  async solve(onBatch?: Goal['onBatch']): Promise<Solved> {
    const { krylov, expected } = this;
    const { tolerance, iterations: exactly, maxIterations } = this.limits;
    krylov.backend.run(this.normalize);
    const goal = { norm: exactly ? 0 : tolerance, maxIterations: exactly ?? maxIterations, expected, onBatch };
    const outcome = await krylov.solve(goal);
    krylov.backend.run([this.correct]);
    this.expected = Math.ceil(1.1 * outcome.iterations) + 1;
    if (!Number.isFinite(outcome.norm)) return { ...outcome, failure: 'not finite' };
    const capped = !exactly && outcome.iterations >= maxIterations && outcome.norm > tolerance;
    return capped ? { ...outcome, failure: 'iteration limit' } : outcome;
  }
}
