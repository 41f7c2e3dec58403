// What the two CPU backends share: steps are functions that run at once, and scalars are an array of f64.
import { arrays } from '../common/arrays.js';
import { compileFormulas } from '../formula/evaluate.js';
import type { Scalar, Step, Vector } from './backend.js';
import { type Statements, valuesOf } from './statements.js';

export abstract class CpuBackend {
  abstract readonly stop: Scalar;
  /** The scalars, by slot. */
  protected abstract get registers(): Float64Array;
  protected abstract arrayOf(vector: Vector): Float32Array | Float64Array;

  run(steps: readonly Step[], repeat = 1): void {
    const { registers, stop } = this;
    for (let left = repeat; left > 0; left--) {
      for (const step of steps) if (registers[stop.slot] === 0) (step as () => void)();
    }
  }

  async time(enqueue: () => void): Promise<number> {
    const start = performance.now();
    enqueue();
    return (performance.now() - start) / 1000;
  }

  write(vector: Vector, values: Float64Array): void {
    this.arrayOf(vector).set(values);
  }

  set(scalar: Scalar, value: number): void {
    this.registers[scalar.slot] = value;
  }

  async read(vector: Vector, into: Float64Array = new Float64Array(vector.length)): Promise<Float64Array> {
    into.set(this.arrayOf(vector));
    return into;
  }

  async get(scalars: readonly Scalar[]): Promise<number[]> {
    return scalars.map(({ slot }) => this.registers[slot]);
  }

  /** The whole of a map, given the function that does its writes and sums. */
  protected withAfterwards({ operands, afterwards }: Statements<Vector | Scalar>, pointwise: () => void): Step {
    if (afterwards.length === 0) return pointwise;
    const evaluate = compileFormulas(valuesOf(afterwards), 1);
    const slots = operands.map((operand) => (operand.kind === 'scalar' ? operand.slot : 0));
    const inputs: Record<number, number> = {};
    const results = arrays(afterwards.length, 1);
    return () => {
      pointwise();
      const { registers } = this;
      for (let operand = 0; operand < slots.length; operand++) inputs[operand] = registers[slots[operand]];
      evaluate(inputs, results);
      for (let at = 0; at < results.length; at++) registers[slots[afterwards[at].target]] = results[at][0];
    };
  }
}
