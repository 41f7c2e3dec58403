// Chooses and opens the backends of a run.

import { BackendError, InputError, messageOf } from '../common/errors.js';
import type { Team } from '../common/team.js';
import { formatBytes } from '../common/text.js';
import type { Backend, BackendName } from './backend.js';
import { DistributedBackend, Scheduler } from './distributed.js';
import { ReferenceBackend } from './reference/reference.js';
import { Machine, memoryCeiling, type Threading } from './wasm/machine.js';
import { WasmBackend } from './wasm/wasm.js';
import type { Gpu, GpuSettings } from './webgpu/context.js';
import { borrowDevice } from './webgpu/device.js';
import { WebGpuBackend } from './webgpu/webgpu.js';

export type Precision = 'double' | 'mixed' | 'single';
export const backendChoices = ['auto', 'webgpu', 'wasm', 'reference'] as const;

/** What differs between Node and a browser. */
export interface Platform extends Threading {
  /** The bytes of memory that a run may count on. */
  readonly memory: number;
  /** The ranks that solve together, if there are several. */
  readonly team?: Team;
  /** Throws a BackendError that says what is missing. Only with `allowSoftware` does it look hard for a software adapter. */
  openGpu(allowSoftware: boolean): Promise<Gpu>;
}

/** Bytes on a CPU backend: for a whole solve in either precision, and for the f64 residuals of a GPU's alone. */
export type MemoryNeeds = Readonly<Record<'double' | 'mixed' | 'refinement', number>>;

export interface BackendRequest extends GpuSettings {
  readonly backend?: BackendName | 'auto';
  readonly precision?: Precision;
  /** The precision of the wasm backend when none is asked for. */
  readonly preferred?: Precision;
  /** The same for a GPU; by default mixed. */
  readonly preferredOnGpu?: Precision;
  readonly device?: GPUDevice;
  readonly threads?: number;
  readonly needs?: MemoryNeeds;
}

export interface Backends {
  /** Does the iterations. */
  readonly working: Backend;
  /** Computes true residuals in f64. It is `working` itself in double precision. */
  readonly precise: Backend;
  readonly precision: Precision;
  readonly notes: readonly string[];
  dispose(): void;
}

async function findGpu(
  platform: Platform,
  { backend = 'auto', precision, device }: BackendRequest,
): Promise<Gpu | undefined> {
  if (backend === 'webgpu') {
    if (precision !== 'double') return device ? borrowDevice(device) : platform.openGpu(true);
    throw new InputError('WebGPU has no f64. Use "mixed", which gives f64 answers, or a CPU backend.', [
      'solver',
      'precision',
    ]);
  }
  if (backend !== 'auto' || precision === 'double') return undefined;
  const gpu = device
    ? borrowDevice(device)
    : await platform.openGpu(false).catch((error) => {
        if (error instanceof BackendError) return undefined;
        throw error;
      });
  if (!gpu?.software) return gpu;
  gpu.release();
  return undefined;
}

export async function openBackends(platform: Platform, request: BackendRequest): Promise<Backends> {
  const { backend = 'auto', needs = { double: 0, mixed: 0, refinement: 0 } } = request;
  const gpu = await findGpu(platform, request);
  const notes: string[] = [];
  let precision =
    request.precision ??
    (gpu ? (request.preferredOnGpu ?? 'mixed') : (backend !== 'reference' && request.preferred) || 'double');
  const needed = needs[gpu ? 'refinement' : precision === 'double' ? 'double' : 'mixed'];
  const tooLarge = `This problem needs about ${formatBytes(needed)} on the wasm backend, past its memory limit of ${formatBytes(memoryCeiling)}.`;
  if (needed > memoryCeiling && backend === 'wasm')
    throw new InputError(
      `${tooLarge} Use fewer elements, a lower order, the preconditioner jacobi or another backend.`,
    );
  if (needed > memoryCeiling && backend !== 'reference')
    notes.push(`${tooLarge} The slower reference backend does its f64 work instead.`);

  const threading = { threads: request.threads ?? platform.threads, spawnWorker: platform.spawnWorker };
  let machine: Machine | undefined;
  try {
    machine = backend === 'reference' || needed > memoryCeiling ? undefined : new Machine(threading);
  } catch (error) {
    gpu?.release();
    throw new BackendError(
      `WebAssembly could not reserve its memory (${messageOf(error)}). The reference backend needs none.`,
    );
  }
  const precise = machine ? new WasmBackend(machine, 'f64') : new ReferenceBackend();
  let working: Backend = precise;
  if (gpu) {
    working = new WebGpuBackend(gpu, request);
  } else if (precision !== 'double' && machine) {
    working = new WasmBackend(machine, 'f32');
  } else if (precision !== 'double') {
    notes.push(`The reference backend is always double, so precision "${precision}" has no effect.`);
    precision = 'double';
  }
  const dispose = () => {
    working.dispose();
    precise.dispose();
    gpu?.release();
  };
  const backends = { working, precise, precision, notes, dispose };
  return platform.team && platform.team.size > 1 ? distributed(backends, platform.team) : backends;
}

function distributed(own: Backends, team: Team): Backends {
  const kinds = new Set(team.shareText(`${own.working.name} in ${own.precision} precision`));
  if (kinds.size > 1) {
    own.dispose();
    throw new BackendError(`The ranks found different backends: ${[...kinds].join(', ')}. Choose one with --backend.`);
  }
  const scheduler = new Scheduler(own.precise, team);
  const precise = new DistributedBackend(own.precise, scheduler);
  if (own.working === own.precise) return { ...own, working: precise, precise };
  const sharing = own.working.stop === own.precise.stop;
  return {
    ...own,
    precise,
    working: new DistributedBackend(own.working, sharing ? scheduler : new Scheduler(own.working, team)),
  };
}
