// The memory, compiled kernels and threads behind the wasm backend.

import { range } from '../../common/arrays.js';
import { BackendError } from '../../common/errors.js';
import { combine, type Reduction } from '../../common/team.js';
import { maxScalars, type Real, type Scalar, scalarAllocator, type Vector } from '../backend.js';
import { type Code, encodeModule, i32, maxPages, Routine } from './encoding.js';
import { controlBytes, type Kernel, maxThreads, Pool, type SpawnWorker } from './pool.js';

const pageBytes = 2 ** 16;
/** WebAssembly's addresses have 32 bits. */
export const memoryCeiling = maxPages * pageBytes;

export interface WasmVector extends Vector {
  readonly real: Real;
  readonly address: number;
}

/** A vector's nodes are padded to whole cache lines. Then come some spare slots for each thread (see restriction.ts). */
export const lineNodes = 16;
export const padded = (nodes: number): number => Math.ceil(nodes / lineNodes) * lineNodes;

export interface Threading {
  readonly threads: number;
  readonly spawnWorker: SpawnWorker;
}

export class Machine {
  readonly threads: number;
  readonly scalar = scalarAllocator();
  readonly stop = this.scalar();
  readonly pool: Pool;
  private readonly memory: WebAssembly.Memory;
  private readonly kernels = new Map<string, Kernel>();
  private used = controlBytes + 8 * maxScalars;
  private scratch = { address: 0, bytesEach: 0 };
  /** All of the memory, and the scalars in it. Growing the memory replaces both views. */
  doubles = new Float64Array(0);
  registers = new Float64Array(0);

  constructor({ threads, spawnWorker }: Threading) {
    // A page that is not cross-origin isolated has no shared memory.
    this.threads = typeof SharedArrayBuffer === 'undefined' ? 1 : Math.min(threads, maxThreads);
    this.memory = new WebAssembly.Memory({ initial: 2, maximum: maxPages, shared: this.threads > 1 });
    this.pool = new Pool(this.memory, spawnWorker);
    this.allocate(0);
  }

  /** Zeroed memory that lives as long as the backend. */
  allocate(bytes: number): number {
    const address = this.used;
    // An odd number of cache lines keeps equal-sized arrays from competing for the same cache sets.
    const end = address + 64 * (Math.ceil(bytes / 64) | 1);
    // Reading ahead may run a few lines past the end.
    const missing = Math.ceil((end + 256 - this.memory.buffer.byteLength) / pageBytes);
    try {
      // In large steps, as each one sets off a garbage collection. Pages that are never touched cost nothing.
      const pages = this.memory.buffer.byteLength / pageBytes;
      if (missing > 0) this.memory.grow(Math.max(missing, Math.min(pages, 4096, maxPages - pages)));
    } catch {
      throw new BackendError(
        'The wasm backend is out of memory; its ceiling is 4 GiB. Use fewer elements, a lower order or another backend.',
      );
    }
    this.used = end;
    this.doubles = new Float64Array(this.memory.buffer);
    this.registers = new Float64Array(this.memory.buffer, controlBytes, maxScalars);
    return address;
  }

  /** The view is valid until the next allocation. */
  reals(real: Real, address: number, length: number): Float32Array | Float64Array {
    return real === 'f32'
      ? new Float32Array(this.memory.buffer, address, length)
      : new Float64Array(this.memory.buffer, address, length);
  }

  integers(address: number, length: number): Uint32Array {
    return new Uint32Array(this.memory.buffer, address, length);
  }

  /** Copies values into new memory, and returns their address. */
  store(type: Real | 'u32', values: ArrayLike<number>): number {
    const address = this.allocate(values.length * (type === 'f64' ? 8 : 4));
    (type === 'u32' ? this.integers(address, values.length) : this.reals(type, address, values.length)).set(values);
    return address;
  }

  addressOf(scalar: Scalar): number {
    return controlBytes + 8 * scalar.slot;
  }

  /** Each task's working space, which all kernels share so that it stays in the cache. */
  scratchFor(bytesEach: number): (task: number) => number {
    if (bytesEach > this.scratch.bytesEach) {
      const rounded = 2 ** Math.ceil(Math.log2(bytesEach + 4096));
      this.scratch = { address: this.allocate(rounded * this.threads), bytesEach: rounded };
    }
    const { address, bytesEach: stride } = this.scratch;
    return (task) => address + task * stride;
  }

  /** How many threads some work deserves. Below a few thousand values each, waking them costs more than it saves. */
  tasksFor(values: number): number {
    return Math.max(1, Math.min(this.threads, Math.floor(values / 2048)));
  }

  /** Kernels hold no addresses, so steps of the same form share one. */
  compile(routines: readonly Routine[]): Kernel {
    const bytes = encodeModule(routines, this.threads > 1);
    const key = bytes.join();
    const known = this.kernels.get(key);
    if (known) return known;
    const address = this.allocate(4 + bytes.length);
    this.integers(address, 1)[0] = bytes.length;
    new Uint8Array(this.memory.buffer, address + 4).set(bytes);
    const imports = { env: { memory: this.memory }, Math: Math as object as WebAssembly.ModuleImports };
    const { run } = new WebAssembly.Instance(new WebAssembly.Module(bytes), imports).exports;
    const kernel = { address, run: run as Kernel['run'] };
    this.kernels.set(key, kernel);
    return kernel;
  }
}

/** Builds a step: a kernel, and for each task a block of the words that the kernel reads. */
export class Job {
  /** Its one parameter is the address of the task's block. */
  readonly main = new Routine(1);
  readonly routines = [this.main];
  private readonly words: ((task: number) => number)[] = [];
  private readonly sums: { scalar: Scalar; reduction: Reduction; address: number }[] = [];

  /** A job that `continues` another adds to that one's sums. */
  constructor(
    private readonly machine: Machine,
    readonly tasks: number,
    private readonly continues = false,
  ) {}

  /** Code, for the main routine, that loads a value which may differ from task to task. */
  word(value: number | ((task: number) => number)): Code {
    this.words.push(typeof value === 'number' ? () => value : value);
    return i32.load(this.main.parameters[0].get, 4 * (this.words.length - 1));
  }

  /** The address of two f64 values into which a task adds its part of a sum. */
  sum(scalar: Scalar, reduction: Reduction): Code {
    const address = this.machine.allocate(64 * this.tasks);
    this.sums.push({ scalar, reduction, address });
    return this.word((task) => address + 64 * task);
  }

  finish(): () => void {
    const { machine, sums, tasks } = this;
    const kernel = machine.compile(this.routines);
    const blocks = range(tasks).map((task) =>
      machine.store(
        'u32',
        this.words.map((word) => word(task)),
      ),
    );
    return () => {
      machine.pool.run(kernel, blocks);
      const { doubles } = machine;
      for (const { scalar, reduction, address } of sums) {
        let total = this.continues ? machine.registers[scalar.slot] : 0;
        for (let at = address / 8; at < address / 8 + 8 * tasks; at += 8) {
          total = combine(reduction, total, combine(reduction, doubles[at], doubles[at + 1]));
          doubles[at] = doubles[at + 1] = 0;
        }
        machine.registers[scalar.slot] = total;
      }
    };
  }
}

/** Where part `index` starts when `count` things are shared evenly among `parts`. */
export const shareStart = (count: number, parts: number, index: number): number => Math.floor((count * index) / parts);
