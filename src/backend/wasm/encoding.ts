// Just enough of WebAssembly's binary format to write kernels at run time. Assembling them from text with a library
// costs some 50 ms a kernel, which is more than most solves take.

/** A routine of the module, by its position, or a function of JavaScript's Math. */
type Callee = { readonly routine: number } | { readonly math: string; readonly arity: number };

/** Bytes, nested freely. An instruction follows the code of its operands. */
export type Code = number | Callee | readonly Code[];

function flatten(code: Code, parts: (number | Callee)[] = []): (number | Callee)[] {
  if (Array.isArray(code)) for (const part of code) flatten(part, parts);
  else parts.push(code as number | Callee);
  return parts;
}

/** LEB128 */
export const unsigned = (value: number): Code => (value < 128 ? value : [(value & 127) | 128, unsigned(value >>> 7)]);
const signed = (value: number): Code =>
  value >= -64 && value < 64 ? value & 127 : [(value & 127) | 128, signed(value >> 7)];

export const simd = (opcode: number): Code => [0xfd, unsigned(opcode)];
export const loader =
  (opcode: Code) =>
  (address: Code, offset = 0): Code => [address, opcode, 0, unsigned(offset)];
export const storer =
  (opcode: Code) =>
  (address: Code, offset: number, value: Code): Code => [address, value, opcode, 0, unsigned(offset)];
export const operator =
  (opcode: Code) =>
  (...operands: Code[]): Code => [operands, opcode];

export const unless = (condition: Code, body: Code): Code => [condition, 0x45, 0x04, 0x40, body, 0x0b];
export const drop = operator(0x1a);

export const types = { i32: 0x7f, f32: 0x7d, f64: 0x7c, v128: 0x7b };

export const i32 = {
  constant: (value: number): Code => [0x41, signed(value)],
  load: loader(0x28),
  add: operator(0x6a),
  subtract: operator(0x6b),
  multiply: operator(0x6c),
  below: operator(0x49),
  /** The address of item `index` in a list of items of `bytes` each. */
  item: (list: Code, index: Code, bytes: number): Code => i32.add(list, i32.multiply(index, i32.constant(bytes))),
  /** (a, b, condition) */
  select: operator(0x1b),
};

export const v128 = {
  constant: (lanes: Float32Array | Float64Array | Int32Array): Code => [simd(12), [...new Uint8Array(lanes.buffer)]],
  zero: [simd(12), Array(16).fill(0)] as Code,
  load: loader(simd(0)),
  store: storer(simd(11)),
  and: operator(simd(78)),
  /** (a, b, mask) */
  select: operator(simd(82)),
};

export class Local {
  readonly get: Code;

  constructor(private readonly index: number) {
    this.get = [0x20, unsigned(index)];
  }

  set(value: Code): Code {
    return [value, 0x21, unsigned(this.index)];
  }

  advance(step: number | Local): Code {
    return this.set(i32.add(this.get, typeof step === 'number' ? i32.constant(step) : step.get));
  }
}

/** The body of a function whose parameters are all i32. It returns nothing. */
export class Routine {
  readonly parameters: Local[];
  private readonly localTypes: number[] = [];
  private readonly code: Code[] = [];

  constructor(parameterCount: number) {
    this.parameters = Array.from({ length: parameterCount }, (_, index) => new Local(index));
  }

  emit(...code: Code[]): void {
    this.code.push(code);
  }

  /** Computes `value` here, into a new local. */
  let(type: keyof typeof types, value: Code): Local {
    const local = new Local(this.parameters.length + this.localTypes.push(types[type]) - 1);
    this.emit(local.set(value));
    return local;
  }

  /** for (; counter < end; counter += step) body */
  loop(counter: Local, end: Code, step: number, body: () => void): void {
    const limit = this.let('i32', end);
    const more = i32.below(counter.get, limit.get);
    const [ifOpcode, loopOpcode, noResult, branchIf, endOpcode] = [0x04, 0x03, 0x40, 0x0d, 0x0b];
    this.emit(more, ifOpcode, noResult, loopOpcode, noResult);
    body();
    this.emit(counter.advance(step), more, branchIf, 0, endOpcode, endOpcode);
  }

  /** Runs `body` `count` times, moving each pointer on by its step after each. */
  repeat(count: number, pointers: [Local, number | Local][], body: () => void): void {
    const turn = () => {
      body();
      for (const [pointer, step] of pointers) this.emit(pointer.advance(step));
    };
    if (count === 1) turn();
    else this.loop(this.let('i32', i32.constant(0)), i32.constant(count), 1, turn);
  }

  get body(): Code {
    return [listed(this.localTypes.map((type) => [1, type])), this.code, 0x0b];
  }
}

function sized(code: Code): Code {
  const bytes = flatten(code);
  return [unsigned(bytes.length), bytes];
}

const listed = (items: readonly Code[]): Code => [unsigned(items.length), items];
const named = (name: string): Code => sized([...new TextEncoder().encode(name)]);

export const call = (routine: number, ...parameters: Code[]): Code => [parameters, 0x10, { routine }];

/** Its operands and result are f64. */
export const callMath = (math: string, operands: Code[]): Code => [operands, 0x10, { math, arity: operands.length }];

export const maxPages = 65536;

/** A module that imports `env.memory` and what it needs of `Math`, and exports its first routine as `run`. */
export function encodeModule(routines: readonly Routine[], shared: boolean): Uint8Array<ArrayBuffer> {
  const bodies = routines.map(({ body }) => flatten(body));
  const arities = new Map<string, number>();
  for (const body of bodies) {
    for (const part of body) if (typeof part === 'object' && 'math' in part) arities.set(part.math, part.arity);
  }
  // Imported functions are numbered first. Each function has the signature of its own number.
  const imports = [...arities.keys()];
  const numberOf = (callee: Callee) =>
    unsigned('math' in callee ? imports.indexOf(callee.math) : imports.length + callee.routine);
  const signatures = [
    ...[...arities.values()].map((arity) => [0x60, listed(Array(arity).fill(types.f64)), listed([types.f64])]),
    ...routines.map(({ parameters }) => [0x60, listed(parameters.map(() => types.i32)), listed([])]),
  ];
  const section = (id: number, items: Code[]) => [id, sized(listed(items))];
  const code = [
    [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
    section(1, signatures),
    section(2, [
      [named('env'), named('memory'), 0x02, shared ? 3 : 1, 1, unsigned(maxPages)],
      ...imports.map((name, at) => [named('Math'), named(name), 0x00, unsigned(at)]),
    ]),
    section(
      3,
      routines.map((_, routine) => numberOf({ routine })),
    ),
    section(7, [[named('run'), 0x00, numberOf({ routine: 0 })]]),
    section(
      10,
      bodies.map((body) => sized(body.map((part) => (typeof part === 'number' ? part : numberOf(part))))),
    ),
  ];
  return Uint8Array.from(flatten(code) as number[]);
}
