// SIMD arithmetic in either precision, and formulas compiled to it.

import { range } from '../../common/arrays.js';
import type { Reduction } from '../../common/team.js';
import { type Expression, translate } from '../../formula/expression.js';
import type { Real } from '../backend.js';
import {
  type Code,
  callMath,
  encodeModule,
  i32,
  type Local,
  loader,
  operator,
  Routine,
  simd,
  storer,
  v128,
} from './encoding.js';

export type Arithmetic = ReturnType<typeof createArithmetic>;

export const promoteLow = operator(simd(95));
export const demote = operator(simd(94));

function createArithmetic(real: Real, fused: boolean) {
  const pick = <Choice>(single: Choice, double: Choice) => (real === 'f32' ? single : double);
  const lanewise = (single: number, double: number) => operator(simd(pick(single, double)));
  const lanes = pick(4, 2);
  const Values = pick<Float32ArrayConstructor | Float64ArrayConstructor>(Float32Array, Float64Array);
  const [add, subtract, multiply] = [lanewise(228, 240), lanewise(229, 241), lanewise(230, 242)];
  return {
    real,
    lanes,
    bytes: 16 / lanes,
    add,
    multiply,
    subtract,
    /** a b + c */
    multiplyAdd: fused ? lanewise(0x105, 0x107) : (a: Code, b: Code, c: Code) => add(multiply(a, b), c),
    constant: (value: number) => v128.constant(new Values(lanes).fill(value)),
    loadSplat: loader(simd(pick(9, 10))),
    loadLane: (address: Code, vector: Code, lane: number): Code => [address, vector, simd(pick(86, 87)), 0, 0, lane],
    /** An f64 from memory, in every lane. */
    loadScalar: (address: Code): Code => [loader(0x2b)(address), pick([0xb6, simd(19)], simd(20))],
    /** A function of Math, lane by lane. */
    eachLane: (name: string, operands: Code[]): Code =>
      range(lanes).reduce((result: Code, lane) => {
        const widened = operands.map((operand) => [operand, simd(pick(31, 33)), lane, pick<Code>(0xbb, [])]);
        return [result, callMath(name, widened), pick<Code>(0xb6, []), simd(pick(32, 34)), lane];
      }, v128.zero),
    /** Instructions on one value. */
    one: {
      zero: [pick(0x43, 0x44), Array(16 / lanes).fill(0)] as Code,
      load: loader(pick(0x2a, 0x2b)),
      store: storer(pick(0x38, 0x39)),
      add: operator(pick(0x92, 0xa0)),
      multiply: operator(pick(0x94, 0xa2)),
    },
    operations: {
      '+': add,
      '-': subtract,
      '*': multiply,
      '/': lanewise(231, 243),
      negate: lanewise(225, 237),
      abs: lanewise(224, 236),
      sqrt: lanewise(227, 239),
      min: lanewise(232, 244),
      max: lanewise(233, 245),
    } as Record<string, (...operands: Code[]) => Code>,
    comparisons: Object.fromEntries(
      ['==', '!=', '<', '>', '<=', '>='].map((name, at) => [name, lanewise(65 + at, 71 + at)]),
    ),
  };
}

/** Whether this runtime has relaxed SIMD's multiply-add. Early ones gave its opcode another meaning, so it is tried. */
function probeFusedMultiplyAdd(): boolean {
  const { multiplyAdd, constant } = createArithmetic('f64', true);
  const routine = new Routine(0);
  routine.emit(v128.store(i32.constant(0), 0, multiplyAdd(constant(2), constant(3), constant(5))));
  const bytes = encodeModule([routine], false);
  if (!WebAssembly.validate(bytes)) return false;
  const memory = new WebAssembly.Memory({ initial: 1, maximum: 1 });
  (new WebAssembly.Instance(new WebAssembly.Module(bytes), { env: { memory } }).exports.run as () => void)();
  return new Float64Array(memory.buffer)[0] === 11;
}

let probed: boolean | undefined;

export function hasFusedMultiplyAdd(): boolean {
  probed ??= probeFusedMultiplyAdd();
  return probed;
}

export const arithmeticOf = (real: Real): Arithmetic => createArithmetic(real, hasFusedMultiplyAdd());

/** Emits code for formulas, and returns their values. `operand` gives the value of a variable. */
export function emitFormulas(
  routine: Routine,
  arithmetic: Arithmetic,
  formulas: Expression[],
  operand: (index: number) => Code,
): Code[] {
  const { operations, comparisons, constant, multiplyAdd, eachLane } = arithmetic;
  interface Value {
    code: Code;
    /** Set for a product, so that a sum can fuse with it. */
    factors?: Code[];
  }
  const apply = (name: string, operands: Value[]): Code => {
    const codes = operands.map(({ code }) => code);
    const product = name === '+' ? operands.findLastIndex(({ factors }) => factors) : -1;
    if (product >= 0) return multiplyAdd(...(operands[product].factors as [Code, Code]), codes[1 - product]);
    if (name === '?') return v128.select(codes[1], codes[2], comparisons['!='](codes[0], v128.zero));
    if (name in comparisons) return v128.and(comparisons[name](...codes), constant(1));
    return operations[name]?.(...codes) ?? eachLane(name, codes);
  };
  const values = translate<Value>(formulas, {
    number: (value) => ({ code: constant(value) }),
    variable: (name) => ({ code: routine.let('v128', operand(Number(name))).get }),
    operation: (name, operands) => ({
      code: routine.let('v128', apply(name, operands)).get,
      factors: name === '*' ? operands.map(({ code }) => code) : undefined,
    }),
  });
  return values.map(({ code }) => code);
}

export const accumulate = ({ operations }: Arithmetic, reduction: Reduction, partial: Local, term: Code): Code =>
  partial.set(operations[reduction === 'max' ? 'max' : '+'](partial.get, term));

/** Adds the lanes of `partial` to the two f64 values at an address, and clears it. Short partial sums keep f32 accurate. */
export function flushSum({ real }: Arithmetic, reduction: Reduction, partial: Local, address: Code): Code {
  const add = operator(simd(reduction === 'max' ? 245 : 240));
  const upperHalf = [partial.get, partial.get, simd(13), Array.from({ length: 16 }, (_, byte) => 8 + (byte % 8))];
  const widened = real === 'f64' ? partial.get : add(promoteLow(partial.get), promoteLow(upperHalf));
  return [v128.store(address, 0, add(v128.load(address), widened)), partial.set(v128.zero)];
}
