// The times of a multistep method, and its coefficients for steps of any lengths. All of it is f64.
import { derivativeMatrix, lagrangePolynomials } from '../../basis/lagrange.js';

/** How many solutions are kept, which is also the highest order. */
export const depth = 3;

export interface ClockState {
  readonly steps: number;
  /** The lengths of the steps between the solutions that are known, the latest first. */
  readonly spans: readonly number[];
  /** When the step last changed. Counting from there keeps a fixed step from gathering rounding errors. */
  readonly anchor: { readonly time: number; readonly steps: number };
}

export class Clock {
  constructor(public state: ClockState) {}

  static startingAt(time: number, spans: readonly number[] = []): ClockState {
    return { steps: 0, spans, anchor: { time, steps: 0 } };
  }

  /** Of the newest solution. */
  get time(): number {
    const { steps, spans, anchor } = this.state;
    return anchor.time + (steps - anchor.steps) * (spans[0] ?? 0);
  }

  /** Times this close are the same. */
  get slack(): number {
    return 1e-6 * (this.state.spans[0] ?? 0) + 4 * Number.EPSILON * Math.abs(this.time);
  }

  after(step: number): Clock {
    const { steps, spans, anchor } = this.state;
    return new Clock({
      steps: steps + 1,
      spans: [step, ...spans].slice(0, depth - 1),
      anchor: step === spans[0] ? anchor : { time: this.time, steps },
    });
  }

  /** The times of the newest solutions, up to `count` of them, relative to the newest. */
  offsets(count: number): number[] {
    const offsets = [0];
    for (const span of this.state.spans) offsets.push(offsets[offsets.length - 1] - span);
    return offsets.slice(0, count);
  }

  /** The weights that take `count` solutions to the time `offset` after the newest: EXTk, or an interpolation. */
  weightsAt(offset: number, count: number): Float64Array {
    const unit = this.state.spans[0] ?? 1;
    return lagrangePolynomials(Float64Array.from(this.offsets(count), (each) => each / unit))(offset / unit);
  }

  /** BDFk: step du/dt is the sum of beta[j] u^{n-j}, where u^n is the solution to come. */
  backwardDifferences(step: number, order: number): Float64Array {
    const nodes = Float64Array.of(1, ...this.offsets(order).map((offset) => offset / step));
    return derivativeMatrix(nodes).values.subarray(0, nodes.length);
  }
}
