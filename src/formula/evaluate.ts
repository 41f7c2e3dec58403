import { type Expression, linearize, translate } from './expression.js';
import { operationNamed } from './operations.js';

/** Each variable's value: one a point, or one for all points. */
export type Inputs = Readonly<Record<string, Float64Array | number>>;

/** Fills one output array for each formula. An output may also be an input. */
export type Evaluator = (inputs: Inputs, outputs: readonly Float64Array[]) => void;

type Instruction = (count: number) => void;

/** One operation over a block of points. Arithmetic has its own loops, as a call for each point costs ten times more. */
function instruction(name: string, [a, b, c]: Float64Array[], result: Float64Array): Instruction {
  const apply = operationNamed(name) as (...operands: number[]) => number;
  return (count) => {
    if (name === '+') for (let i = 0; i < count; i++) result[i] = a[i] + b[i];
    else if (name === '-') for (let i = 0; i < count; i++) result[i] = a[i] - b[i];
    else if (name === '*') for (let i = 0; i < count; i++) result[i] = a[i] * b[i];
    else if (name === '/') for (let i = 0; i < count; i++) result[i] = a[i] / b[i];
    else if (name === '<') for (let i = 0; i < count; i++) result[i] = a[i] < b[i] ? 1 : 0;
    else if (name === '>') for (let i = 0; i < count; i++) result[i] = a[i] > b[i] ? 1 : 0;
    else if (name === '?') for (let i = 0; i < count; i++) result[i] = a[i] !== 0 ? b[i] : c[i];
    else if (b) for (let i = 0; i < count; i++) result[i] = apply(a[i], b[i]);
    // On a tensor grid a coordinate often repeats, and so does its sine.
    else
      for (let i = 0; i < count; i++)
        result[i] = i > 0 && a[i] === a[i - 1] && a[i] !== 0 ? result[i - 1] : apply(a[i]);
  };
}

/** Prepares formulas for evaluation on the host, in f64, a block of points at a time. */
export function compileFormulas(formulas: readonly Expression[], largestBlock = 512): Evaluator {
  // Every node holds a block of values, so very long formulas get shorter blocks.
  const blockSize = Math.min(largestBlock, Math.ceil(2 ** 21 / linearize(formulas).length));
  const variables: [string, Float64Array][] = [];
  const instructions: Instruction[] = [];
  const results = translate<Float64Array>(formulas, {
    number: (value) => new Float64Array(blockSize).fill(value),
    variable: (name) => {
      const block = new Float64Array(blockSize);
      variables.push([name, block]);
      return block;
    },
    operation: (name, operands) => {
      const block = new Float64Array(blockSize);
      instructions.push(instruction(name, operands, block));
      return block;
    },
  });

  return (inputs, outputs) => {
    const length = outputs[0]?.length ?? 0;
    for (let start = 0; start < length; start += blockSize) {
      const count = Math.min(blockSize, length - start);
      for (const [name, block] of variables) {
        const input = inputs[name];
        if (typeof input === 'number') block.fill(input, 0, count);
        else for (let i = 0; i < count; i++) block[i] = input[start + i];
      }
      for (const run of instructions) run(count);
      for (let index = 0; index < results.length; index++) {
        const block = results[index];
        const output = outputs[index];
        for (let i = 0; i < count; i++) output[start + i] = block[i];
      }
    }
  };
}
