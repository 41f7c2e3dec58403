// The options of `solve`.
import type { BackendName } from '../backend/backend.js';
import { backendChoices } from '../backend/select.js';
import { InputError } from '../common/errors.js';
import { quote, suggestion } from '../common/text.js';
import type { ReadFile } from './mesh.js';
import type { Progress } from './report.js';

export interface SolveOptions {
  /** `auto`, the default, takes a hardware GPU if there is one, and otherwise `wasm`. */
  backend?: BackendName | 'auto';
  /** Borrowed, never destroyed. */
  device?: GPUDevice;
  threads?: number;
  /** The contents of the files that the case names. In Node, any that are not here are read from disk. */
  files?: Readonly<Record<string, Uint8Array | ArrayBuffer | string>>;
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}

const optionNames: (keyof SolveOptions)[] = ['backend', 'device', 'threads', 'files', 'signal', 'onProgress'];

export function checkOptions(options: SolveOptions): void {
  const refuse = (reason: string) => {
    throw new InputError(`In the options, ${reason}`);
  };
  if (typeof options !== 'object' || options === null) refuse('expected an object.');
  const { backend = 'auto', threads = 1, files = {} } = options;
  const unknown = Object.keys(options).find((name) => !optionNames.includes(name as keyof SolveOptions));
  if (unknown !== undefined) refuse(`${quote(unknown)} is unknown.${suggestion(unknown, optionNames)}`);
  if (!backendChoices.includes(backend))
    refuse(`backend must be one of ${backendChoices.join(', ')}, not ${JSON.stringify(backend)}.`);
  if (!Number.isInteger(threads) || threads < 1)
    refuse(`threads must be a whole number of at least 1, not ${JSON.stringify(threads)}.`);
  const isContents = (value: unknown) =>
    typeof value === 'string' || value instanceof ArrayBuffer || value instanceof Uint8Array;
  if (files instanceof Map || !Object.values(files).every(isContents)) {
    refuse(
      'files must be a plain object of strings, Uint8Arrays or ArrayBuffers. For a Blob, pass await blob.arrayBuffer().',
    );
  }
}

export function fileReader(fallback: ReadFile, { files = {} }: SolveOptions): ReadFile {
  return async (name) => {
    if (!Object.hasOwn(files, name)) return fallback(name);
    const contents = files[name];
    if (typeof contents === 'string') return new TextEncoder().encode(contents);
    return ArrayBuffer.isView(contents) ? contents : new Uint8Array(contents);
  };
}

/** Returns a function to call between batches of work. A CPU backend never waits, so this lets timers and pages run. */
export function breather({ signal }: SolveOptions): () => Promise<void> {
  let last = performance.now();
  return async () => {
    if (performance.now() - last > 100) {
      await new Promise((resolve) => setTimeout(resolve));
      last = performance.now();
    }
    signal?.throwIfAborted();
  };
}

/** What an iterative solve calls between its batches. */
export function progressOf(options: SolveOptions): (iterations: number, residual: number) => Promise<void> {
  const breathe = breather(options);
  return (iterations, residual) => {
    options.onProgress?.({ iterations, residual });
    return breathe();
  };
}
