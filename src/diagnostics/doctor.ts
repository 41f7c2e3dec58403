// What this machine can run, and whether each backend agrees with the reference.
import { openBackends } from '../backend/select.js';
import { hasFusedMultiplyAdd } from '../backend/wasm/arithmetic.js';
import { type Gpu, limitNames } from '../backend/webgpu/context.js';
import type { Host } from '../case/run.js';
import { BackendError, messageOf } from '../common/errors.js';
import { counted, formatBytes, formatTable } from '../common/text.js';
import { type Comparison, compareKernels, compareSolve } from './accuracy.js';

export interface Diagnosis {
  threads: number;
  memory: number;
  fusedMultiplyAdd: boolean;
  adapter?: { description: string; software: boolean; features: string[]; limits: Record<string, number> };
  /** By backend and precision. */
  accuracy: Record<string, Comparison[]>;
  /** What is missing or broken, and how to mend it. */
  advice: string[];
  /** False if a backend that is present is wrong. */
  healthy: boolean;
}

const sample = { order: 7, elements: [3, 2, 2], reaction: 1 };

function describeGpu({ device, description, software }: Gpu): Diagnosis['adapter'] {
  const limits = Object.fromEntries(limitNames.map((name) => [name, device.limits[name]]));
  return { description, software, features: [...device.features].sort(), limits };
}

export async function diagnose(host: Host): Promise<Diagnosis> {
  const advice: string[] = [];
  const gpu = await host.openGpu(true).catch((error) => {
    if (!(error instanceof BackendError)) throw error;
    advice.push(error.message);
    return undefined;
  });
  if (gpu?.software)
    advice.push(
      'The only adapter is software. It checks the WGSL kernels but is slow, so "auto" takes wasm. If there is a GPU, install its driver (on Linux, with Vulkan).',
    );

  const accuracy: Diagnosis['accuracy'] = {};
  let healthy = true;
  const candidates = [
    ...(gpu ? [{ title: 'webgpu f32', backend: 'webgpu', precision: 'mixed' } as const] : []),
    { title: 'wasm f32', backend: 'wasm', precision: 'mixed' } as const,
    { title: 'wasm f64', backend: 'wasm', precision: undefined } as const,
  ];
  for (const { title, backend, precision } of candidates) {
    const options = { backend, device: gpu?.device };
    try {
      const backends = await openBackends(host, { ...options, precision });
      const kernels = await compareKernels(backends.working, sample).finally(backends.dispose);
      accuracy[title] = [...kernels, await compareSolve(host, sample, options, precision)];
      const wrong = accuracy[title].filter(({ difference, bound }) => !(difference <= bound));
      if (wrong.length > 0)
        throw new BackendError(`it disagrees with the reference in: ${wrong.map(({ kernel }) => kernel).join('; ')}.`);
    } catch (error) {
      healthy = false;
      advice.push(
        `${title} failed: ${messageOf(error)} Update the driver or runtime; until then, choose another backend.`,
      );
    }
  }
  const adapter = gpu && describeGpu(gpu);
  gpu?.release();
  return {
    threads: host.threads,
    memory: host.memory,
    fusedMultiplyAdd: hasFusedMultiplyAdd(),
    adapter,
    accuracy,
    advice,
    healthy,
  };
}

export function summarizeDiagnosis({
  threads,
  memory,
  fusedMultiplyAdd,
  adapter,
  accuracy,
  advice,
  healthy,
}: Diagnosis): string {
  const machine = formatTable([
    [
      'CPU',
      `${counted(threads, 'thread')}, ${formatBytes(memory)} of memory, WebAssembly SIMD ${fusedMultiplyAdd ? 'with' : 'without'} FMA`,
    ],
    ['WebGPU', adapter?.description ?? 'no adapter'],
    ...(adapter ? [['Features', adapter.features.join(', ') || 'none']] : []),
    ['auto takes', adapter && !adapter.software ? 'webgpu' : 'wasm'],
  ]);
  const limits = Object.entries(adapter?.limits ?? {}).map(([name, value]) => [name, value.toLocaleString('en-US')]);
  const columns = Object.values(accuracy);
  const kernels = [...new Set(columns.flat().map(({ kernel }) => kernel))].sort((a, b) => a.localeCompare(b));
  const cellOf = (column: Comparison[], name: string) => {
    const row = column.find(({ kernel }) => kernel === name);
    return row === undefined ? '-' : row.difference.toExponential(1) + (row.difference <= row.bound ? '' : ' WRONG');
  };
  const table = formatTable([
    ['Difference from the f64 reference', ...Object.keys(accuracy)],
    ...kernels.map((name) => [name, ...columns.map((column) => cellOf(column, name))]),
  ]);
  const verdict = healthy ? ['Every backend here agrees with the reference.'] : [];
  return [machine, formatTable(limits), table, [...verdict, ...advice].join('\n')].filter(Boolean).join('\n\n');
}
