// Projection onto earlier solutions (Fischer, Comput. Methods Appl. Mech. Eng. 163, 1998). With a basis X of them for
// which X^T A X = I, the best approximation to A^-1 r in their span is X X^T r.
import { type Apply, type Backend, type Scalar, type Step, type Vector, vectorLike } from '../backend/backend.js';
import { statements } from '../backend/statements.js';
import { range } from '../common/arrays.js';
import { combineSteps, dotSteps, type Krylov, tinyFor } from './krylov.js';

export class Projection {
  readonly basis: Vector[];
  /** How many of the basis vectors are in use. */
  used = 0;
  private readonly backend: Backend;
  /** By the number in use. */
  private readonly improving: Step[] = [];
  private readonly learning: Step[] = [];

  constructor(apply: Apply, { backend, residual, solution }: Krylov, guess: Vector, capacity: number) {
    this.backend = backend;
    this.basis = range(capacity).map(() => vectorLike(backend, guess));
    const [change, image] = range(2).map(() => vectorLike(backend, guess));
    const [energy, whole] = range(2).map(() => backend.scalar());
    const weights = range(capacity).map(() => backend.scalar());
    const operands = { residual, solution, guess, change, image, energy, whole, tiny: tinyFor(backend) };
    const map = (text: string, more: Record<string, Vector | Scalar> = {}) =>
      backend.map(statements({ ...operands, ...more }, text));
    const [clear, applyToChange] = [map('change = 0'), apply(change, image)];
    const advance = map('guess = guess + change\nresidual = residual - image');
    const applyToSolution = apply(solution, image, whole);
    const measure = apply(solution, image, energy);
    for (const used of range(capacity + 1)) {
      const earlier = this.basis.slice(0, used);
      this.improving.push(
        used === 0
          ? []
          : [
              dotSteps(backend, residual, earlier, weights),
              clear,
              combineSteps(backend, change, '', earlier, weights),
              applyToChange,
              advance,
            ],
      );
      if (used === capacity) break;
      this.learning.push([
        applyToSolution,
        dotSteps(backend, image, earlier, weights),
        combineSteps(backend, solution, '-', earlier, weights),
        measure,
        map('next = (energy > max(tiny, 1e-6*whole) ? 1/sqrt(energy) : 0)*solution', { next: this.basis[used] }),
      ]);
    }
  }

  /** Improves the guess, and lowers the method's residual to match. */
  improve(): void {
    this.backend.run([this.improving[this.used]]);
  }

  /** Takes in the correction that the method has just found. */
  learn(): void {
    if (this.basis.length === 0) return;
    this.used %= this.basis.length;
    this.backend.run([this.learning[this.used++]]);
  }
}
