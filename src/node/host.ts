import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { resolve } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { Worker } from 'node:worker_threads';
import type { Host } from '../case/run.js';
import { maxMeshBytes } from '../formats/cursor.js';
import { openDawn } from './dawn.js';
import { readLimited } from './files.js';

/** Node 20 has it behind a flag; later versions have it on, and no longer know the flag. Only a program may set it. */
export function enableFusedMultiplyAdd(): void {
  if (process.versions.node.startsWith('20.')) setFlagsFromString('--experimental-wasm-relaxed-simd');
}

/** A container may see every core of its machine and be allowed only a few. */
export function coresAllowed(): number {
  try {
    const [quota, period] = readFileSync('/sys/fs/cgroup/cpu.max', 'utf8').split(' ').map(Number);
    return Math.max(1, Math.floor(quota / period)) || Infinity;
  } catch {
    return Infinity;
  }
}

/** Files are read relative to `directory`. */
export function nodeHost(directory = '.'): Host {
  return {
    threads: Math.min(availableParallelism(), coresAllowed()),
    memory: Math.min(totalmem(), process.constrainedMemory() || Infinity),
    spawnWorker(source, workerData) {
      const worker = new Worker(`(${source})(require('node:worker_threads').workerData);`, {
        eval: true,
        workerData,
        execArgv: [],
      });
      // A thread that cannot start leaves its tasks to the caller.
      worker.on('error', () => {});
      worker.unref();
      return worker;
    },
    openGpu: openDawn,
    readFile: async (name) => readLimited(resolve(directory, name), maxMeshBytes),
  };
}
