// The device: buffers, pipelines, submission and reading back. Every call runs inside error scopes.
import { makeShaderDataDefinitions, makeStructuredView, type ShaderDataDefinitions } from 'webgpu-utils';
import { binding } from '../../../shaders/common.js';
import { BackendError, DeviceLostError, messageOf } from '../../common/errors.js';
import { maxScalars } from '../backend.js';

export type Limits = Pick<
  GPUSupportedLimits,
  | 'maxStorageBufferBindingSize'
  | 'maxBufferSize'
  | 'maxStorageBuffersPerShaderStage'
  | 'maxComputeWorkgroupStorageSize'
  | 'maxComputeInvocationsPerWorkgroup'
  | 'maxComputeWorkgroupSizeX'
  | 'maxComputeWorkgroupsPerDimension'
>;

export const limitNames: (keyof Limits)[] = [
  'maxStorageBufferBindingSize',
  'maxBufferSize',
  'maxStorageBuffersPerShaderStage',
  'maxComputeWorkgroupStorageSize',
  'maxComputeInvocationsPerWorkgroup',
  'maxComputeWorkgroupSizeX',
  'maxComputeWorkgroupsPerDimension',
];

export interface Gpu {
  readonly device: GPUDevice;
  /** The adapter, in words. */
  readonly description: string;
  readonly software: boolean;
  /** Destroys the device, unless it is borrowed. */
  release(): void;
}

export interface GpuSettings {
  /** Fixes the kernel variants and the order of every sum. */
  readonly deterministic?: boolean;
  /** Limits lower than the device's. */
  readonly limits?: Partial<Limits>;
}

export interface Dispatch {
  readonly pipeline: GPUComputePipeline;
  readonly bindGroup: GPUBindGroup;
  readonly workgroups: number;
  /** Roughly how many values it processes. */
  readonly work: number;
}

export interface Launch {
  readonly label: string;
  readonly source: string;
  readonly parameters: Readonly<Record<string, number | readonly number[]>>;
  /** By their names in the shader. Any that it does not declare are ignored. */
  readonly buffers: Readonly<Record<string, GPUBuffer>>;
  readonly workgroups: number;
  readonly work: number;
}

interface Compiled {
  readonly pipeline: GPUComputePipeline;
  readonly layout: GPUBindGroupLayout;
  readonly definitions: ShaderDataDefinitions;
}

// Node has no WebGPU globals, so these flags are spelled out.
export const usage = {
  mapRead: 0x1,
  copySource: 0x4,
  copyTarget: 0x8,
  uniform: 0x40,
  storage: 0x80,
  queryResolve: 0x200,
};
const [computeStage, readMode] = [0x4, 0x1];
const errorFilters = ['validation', 'out-of-memory', 'internal'] as const;

/** Pipelines outlive a backend, so that a second solve on a device compiles nothing. */
const compiledByDevice = new WeakMap<GPUDevice, Map<string, Compiled>>();

export class Context {
  readonly device: GPUDevice;
  readonly limits: Limits;
  readonly software: boolean;
  readonly deterministic: boolean;
  readonly subgroups: boolean;
  /** The most 4-byte words in one buffer: a power of two. Longer arrays are split into pages. */
  readonly pageWords: number;
  readonly scalars: GPUBuffer;
  readonly counts = { dispatches: 0, readbacks: 0 };
  private readonly buffers = new Set<GPUBuffer>();
  private readonly compiled: Map<string, Compiled>;
  private readback?: GPUBuffer;
  /** Settles when every error scope so far has. */
  private checks: Promise<unknown> = Promise.resolve();
  private failure?: BackendError;

  constructor({ device, software }: Gpu, settings: GpuSettings) {
    this.device = device;
    this.software = software;
    this.limits = Object.fromEntries(
      limitNames.map((name) => [name, settings.limits?.[name] ?? device.limits[name]]),
    ) as Limits;
    this.deterministic = settings.deterministic ?? false;
    this.subgroups = device.features.has('subgroups') && !this.deterministic;
    const largest = Math.min(this.limits.maxStorageBufferBindingSize, this.limits.maxBufferSize, 2 ** 30);
    this.pageWords = 2 ** Math.floor(Math.log2(largest / 4));
    this.compiled = compiledByDevice.get(device) ?? new Map();
    compiledByDevice.set(device, this.compiled);
    this.scalars = this.buffer(maxScalars, usage.uniform);
    // A weak reference, as a borrowed device's promise would otherwise keep every past backend alive.
    const self = new WeakRef(this);
    device.lost.then(({ message }) => self.deref()?.lose(message));
  }

  /** A zeroed storage buffer, padded to whole vec4s. */
  buffer(words: number, extraUsage = 0): GPUBuffer {
    return this.create(
      16 * Math.max(1, Math.ceil(words / 4)),
      usage.storage | usage.copySource | usage.copyTarget | extraUsage,
    );
  }

  upload(words: Uint32Array): GPUBuffer {
    const buffer = this.buffer(words.length);
    this.write(buffer, 0, words);
    return buffer;
  }

  write(buffer: GPUBuffer, offset: number, data: Float32Array | Uint32Array): void {
    // In pieces, as each write needs a staging buffer of its size.
    for (let start = 0; start < data.length; start += 2 ** 22) {
      const piece = data.subarray(start, start + 2 ** 22) as Uint32Array<ArrayBuffer>;
      this.guarded(() => this.device.queue.writeBuffer(buffer, offset + 4 * start, piece));
    }
  }

  /** Kernels loop over whatever their workgroups do not cover at once, so a few thousand serve any problem. */
  workgroupsFor(wanted: number): number {
    return Math.max(
      1,
      Math.min(Math.ceil(wanted), this.software ? 16 : 4096, this.limits.maxComputeWorkgroupsPerDimension),
    );
  }

  prepare({ label, source, parameters, buffers, workgroups, work }: Launch): Dispatch {
    const { pipeline, layout, definitions } = this.compile(label, source);
    const view = makeStructuredView(definitions.uniforms.parameters);
    view.set(parameters);
    const block = this.create(16 * Math.ceil(view.arrayBuffer.byteLength / 16), usage.uniform | usage.copyTarget);
    this.write(block, 0, new Uint32Array(view.arrayBuffer));
    const available: Launch['buffers'] = { ...buffers, parameters: block, scalars: this.scalars };
    const entries = Object.entries({ ...definitions.uniforms, ...definitions.storages }).map(([name, variable]) => ({
      binding: variable.binding,
      resource: { buffer: available[name] },
    }));
    return {
      pipeline,
      bindGroup: this.guarded(() => this.device.createBindGroup({ label, layout, entries })),
      workgroups,
      work,
    };
  }

  /** Submits in parts of a fraction of a second at most, as a long submission gets the device reset. */
  submit(dispatches: readonly Dispatch[], repeat: number): void {
    const budget = this.software ? 2 ** 21 : 2 ** 27;
    const total = dispatches.length * repeat;
    this.counts.dispatches += total;
    for (let next = 0; next < total; ) {
      this.encode((encoder) => {
        const pass = encoder.beginComputePass();
        for (let spent = 0; spent < budget && next < total; next++) {
          const { pipeline, bindGroup, workgroups, work } = dispatches[next % dispatches.length];
          pass.setPipeline(pipeline);
          pass.setBindGroup(0, bindGroup);
          pass.dispatchWorkgroups(workgroups);
          spent += work + 1024;
        }
        pass.end();
      });
    }
  }

  /** Waits for all work so far, and passes `use` the first `length` words of each buffer, one after another. */
  async read<Result>(
    parts: readonly { buffer: GPUBuffer; length: number }[],
    use: (data: ArrayBuffer) => Result,
  ): Promise<Result> {
    const bytes = parts.reduce((total, { length }) => total + 4 * length, 0);
    this.counts.readbacks++;
    // The buffer is taken while mapped, so reads that overlap each get their own.
    const kept = this.readback && this.readback.size >= bytes ? this.readback : undefined;
    const readback = kept ?? this.create(Math.max(bytes, 4 * maxScalars), usage.mapRead | usage.copyTarget);
    if (this.readback && !kept) this.free(this.readback);
    this.readback = undefined;
    this.encode((encoder) => {
      let offset = 0;
      for (const { buffer, length } of parts) {
        encoder.copyBufferToBuffer(buffer, 0, readback, offset, 4 * length);
        offset += 4 * length;
      }
    });
    const mapFailure = await readback.mapAsync(readMode, 0, bytes).catch(messageOf);
    await this.checks;
    if (mapFailure !== undefined && !this.failure) this.lose(mapFailure);
    if (this.failure) throw this.failure;
    const result = use(readback.getMappedRange(0, bytes));
    readback.unmap();
    this.readback = readback;
    return result;
  }

  /** The seconds that the device spends on what `enqueue` submits, by timestamp queries where it has them. */
  async time(enqueue: () => void): Promise<number> {
    const drain = () => this.read([{ buffer: this.scalars, length: 1 }], () => performance.now() / 1000);
    const start = await drain();
    if (!this.device.features.has('timestamp-query')) {
      enqueue();
      return (await drain()) - start;
    }
    const querySet = this.guarded(() => this.device.createQuerySet({ type: 'timestamp', count: 2 }));
    const results = this.buffer(4, usage.queryResolve);
    const stamp = (index: number) =>
      this.encode((encoder) =>
        encoder.beginComputePass({ timestampWrites: { querySet, endOfPassWriteIndex: index } }).end(),
      );
    stamp(0);
    enqueue();
    stamp(1);
    this.encode((encoder) => encoder.resolveQuerySet(querySet, 0, 2, results, 0));
    const [first, last] = await this.read([{ buffer: results, length: 4 }], (data) => [...new BigUint64Array(data)]);
    querySet.destroy();
    this.free(results);
    // Some drivers leave the stamp of an empty pass at zero.
    return first > 0 && last > first ? Number(last - first) / 1e9 : performance.now() / 1000 - start;
  }

  free(buffer: GPUBuffer): void {
    this.buffers.delete(buffer);
    buffer.destroy();
  }

  dispose(): void {
    for (const buffer of this.buffers) this.free(buffer);
  }

  private lose(reason: string): void {
    this.failure = new DeviceLostError(
      `The GPU device was lost${reason ? ` (${reason.trim()})` : ''}. The driver may have been reset, or memory may have run out. ` +
        'Run again, with a smaller problem or on the wasm backend.',
    );
  }

  private create(size: number, flags: number): GPUBuffer {
    const buffer = this.guarded(() => this.device.createBuffer({ size, usage: flags }));
    this.buffers.add(buffer);
    return buffer;
  }

  encode(record: (encoder: GPUCommandEncoder) => void): void {
    this.guarded(() => {
      const encoder = this.device.createCommandEncoder();
      record(encoder);
      this.device.queue.submit([encoder.finish()]);
    });
  }

  private compile(label: string, source: string): Compiled {
    const known = this.compiled.get(source);
    if (known) return known;
    let count = 0;
    const code = source.replaceAll(binding, () => `@group(0) @binding(${count++})`);
    // Only the declarations are parsed here; a kernel's unrolled body would take long and add nothing.
    const declarations = code.match(/^struct [^}]*\}|^@group.*$/gm) as string[];
    // webgpu-utils expects this one global.
    if (!('GPUShaderStage' in globalThis))
      Object.assign(globalThis, { GPUShaderStage: { VERTEX: 1, FRAGMENT: 2, COMPUTE: computeStage } });
    const definitions = makeShaderDataDefinitions(declarations.join('\n'));
    const typeOf = (name: string): GPUBufferBindingType =>
      name in definitions.uniforms
        ? 'uniform'
        : code.includes(`read_write> ${name}:`)
          ? 'storage'
          : 'read-only-storage';
    const entries = Object.entries({ ...definitions.uniforms, ...definitions.storages }).map(([name, variable]) => ({
      binding: variable.binding,
      visibility: computeStage,
      buffer: { type: typeOf(name) },
    }));
    const { device } = this;
    const compiled = this.guarded(() => {
      const layout = device.createBindGroupLayout({ label, entries });
      const compute = { module: device.createShaderModule({ label, code }) };
      const pipeline = device.createComputePipeline({
        label,
        layout: device.createPipelineLayout({ bindGroupLayouts: [layout] }),
        compute,
      });
      return { pipeline, layout, definitions };
    });
    this.compiled.set(source, compiled);
    return compiled;
  }

  /** The scopes open and close around one call, so they never catch the errors of a caller who lends the device. */
  private guarded<Result>(call: () => Result): Result {
    for (const filter of errorFilters) this.device.pushErrorScope(filter);
    try {
      return call();
    } finally {
      const errors = errorFilters
        .toReversed()
        .map((filter) => ({ filter, error: this.device.popErrorScope().catch(() => null) }));
      this.checks = this.checks.then(async () => {
        for (const { filter, error } of errors) {
          const message = (await error)?.message;
          if (message === undefined) continue;
          const lead =
            filter === 'out-of-memory'
              ? 'The GPU is out of memory. Use fewer elements or a lower order'
              : 'WebGPU reported an error';
          this.failure ??= new BackendError(`${lead}: ${message}`);
        }
      });
    }
  }
}
