// Worker threads that share the backend's memory. A job lasts microseconds, so they spin and never use messages.
import { BackendError } from '../../common/errors.js';

/** Starts a thread that evaluates `source`, a function's text, and calls it with `data`. */
export type SpawnWorker = (source: string, data: unknown) => { terminate(): void };

export const maxThreads = 256;

// The control block has a cache line of words for each thread: its state, and the kernel and parameters of its task.
const lineWords = 16;
const [stateWord, kernelWord, parametersWord] = [0, 1, 2];
const [idle, ready, taken, failed, closed] = [0, 1, 2, 3, 4];
export const controlBytes = 4 * lineWords * maxThreads;

// Text, because a bundler may rewrite a function so that it no longer stands alone. A kernel is known by the address
// of its module's length and bytes.
const workerSource = `({ memory, thread }) => {
  const control = new Int32Array(memory.buffer, ${4 * lineWords} * thread, ${lineWords});
  const kernels = new Map();
  const instantiate = (address) => {
    memory.grow(0); // Brings this thread's view of the memory up to date.
    const bytes = new Uint8Array(memory.buffer, address + 4, new Uint32Array(memory.buffer, address, 1)[0]).slice();
    return new WebAssembly.Instance(new WebAssembly.Module(bytes), { env: { memory }, Math }).exports.run;
  };
  for (let spins = 0; ; spins++) {
    const state = Atomics.load(control, ${stateWord});
    if (state === ${closed}) return;
    if (state === ${ready} && Atomics.compareExchange(control, ${stateWord}, ${ready}, ${taken}) === ${ready}) {
      let outcome = ${idle};
      try {
        const address = control[${kernelWord}] >>> 0;
        if (!kernels.has(address)) kernels.set(address, instantiate(address));
        kernels.get(address)(control[${parametersWord}]);
      } catch {
        outcome = ${failed};
      }
      Atomics.store(control, ${stateWord}, outcome);
      spins = 0;
    } else if (spins > 100000) {
      Atomics.wait(control, ${stateWord}, state);
      spins = 0;
    }
  }
}`;

export interface Kernel {
  readonly address: number;
  readonly run: (parameters: number) => void;
}

export class Pool {
  private readonly control: Int32Array;
  private readonly workers: ReturnType<SpawnWorker>[] = [];

  constructor(
    private readonly memory: WebAssembly.Memory,
    private readonly spawn: SpawnWorker,
  ) {
    this.control = new Int32Array(memory.buffer, 0, controlBytes / 4);
  }

  /** Runs a kernel once for each block of parameters, and returns when all are done. */
  run(kernel: Kernel, tasks: readonly number[]): void {
    const { control, workers } = this;
    // Threads start when first needed, so a small problem never pays for them.
    while (workers.length < tasks.length - 1)
      workers.push(this.spawn(workerSource, { memory: this.memory, thread: workers.length + 1 }));
    for (let task = 1, line = lineWords; task < tasks.length; task++, line += lineWords) {
      control[line + kernelWord] = kernel.address;
      control[line + parametersWord] = tasks[task];
      Atomics.store(control, line + stateWord, ready);
      Atomics.notify(control, line + stateWord);
    }
    kernel.run(tasks[0]);
    // A thread that is still starting, or has lost its core, leaves its task to this one. The result is the same.
    for (let task = 1; task < tasks.length; task++) {
      if (Atomics.compareExchange(control, task * lineWords + stateWord, ready, idle) === ready)
        kernel.run(tasks[task]);
    }
    for (let task = 1; task < tasks.length; task++) {
      let state = taken;
      while (state === taken) state = Atomics.load(control, task * lineWords + stateWord);
      if (state === failed) throw new BackendError('A worker thread of the wasm backend failed. Try one thread.');
    }
  }

  dispose(): void {
    for (const [index, worker] of this.workers.splice(0).entries()) {
      Atomics.store(this.control, (index + 1) * lineWords + stateWord, closed);
      Atomics.notify(this.control, (index + 1) * lineWords + stateWord);
      worker.terminate();
    }
  }
}
