// What the two CPU backends share: steps are functions that run at once, and scalars are an array of f64.
import { arrays, split } from '../common/arrays.js';
import { compileFormulas } from '../formula/evaluate.js';
import { componentsOf, countOf, type Scalar, type Step, type Vector } from './backend.js';
import { type Statements, valuesOf } from './statements.js';

/** Returns a function that does a map's `afterwards` on the scalars, by slot. */
export function scalarArithmetic({
  operands,
  afterwards,
}: Statements<Vector | Scalar>): (registers: Float64Array) => void {
  const evaluate = compileFormulas(valuesOf(afterwards), 1);
  const slots = operands.map((operand) => (operand.kind === 'scalar' ? operand.slot : 0));
  const inputs: Record<number, number> = {};
  const results = arrays(afterwards.length, 1);
  return (registers) => {
    for (let operand = 0; operand < slots.length; operand++) inputs[operand] = registers[slots[operand]];
    evaluate(inputs, results);
    for (let at = 0; at < results.length; at++) registers[slots[afterwards[at].target]] = results[at][0];
  };
}

export abstract class CpuBackend {
  abstract readonly stop: Scalar;
  /** The scalars, by slot. */
  protected abstract get registers(): Float64Array;
  protected abstract arrayOf(vector: Vector): Float32Array | Float64Array;

  run(steps: readonly Step[], repeat = 1): void {
    const { registers, stop } = this;
    for (let left = repeat; left > 0 && registers[stop.slot] === 0; left--) {
      for (const step of steps) {
        if (Array.isArray(step)) this.run(step);
        else if (registers[stop.slot] === 0) (step as () => void)();
      }
    }
  }

  async time(enqueue: () => void): Promise<number> {
    const start = performance.now();
    enqueue();
    return (performance.now() - start) / 1000;
  }

  write(vector: Vector, values: Float64Array): void {
    const parts = componentsOf(vector);
    for (const [at, own] of split(values, parts.length).entries()) this.arrayOf(parts[at]).set(own);
  }

  set(scalar: Scalar, value: number): void {
    this.registers[scalar.slot] = value;
  }

  async read(vector: Vector, into: Float64Array = new Float64Array(countOf(vector))): Promise<Float64Array> {
    const parts = componentsOf(vector);
    for (const [at, own] of split(into, parts.length).entries())
      own.set(this.arrayOf(parts[at]).subarray(0, own.length));
    return into;
  }

  async get(scalars: readonly Scalar[]): Promise<number[]> {
    return scalars.map(({ slot }) => this.registers[slot]);
  }

  /** The whole of a map, given the function that does its writes and sums. */
  protected withAfterwards(statements: Statements<Vector | Scalar>, pointwise: () => void): Step {
    if (statements.afterwards.length === 0) return pointwise;
    const afterwards = scalarArithmetic(statements);
    return () => {
      pointwise();
      afterwards(this.registers);
    };
  }
}
