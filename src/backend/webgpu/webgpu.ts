import { Memo } from '../../common/memo.js';
import type { Sparse } from '../../common/sparse.js';
import type { Layout } from '../../mesh/halo.js';
import type { Apply, Backend, Helmholtz, Scalar, Step, Table, TableLayout, Vector } from '../backend.js';
import { componentsOf, countOf, flattened, scalarAllocator } from '../backend.js';
import type { ElementProgram } from '../element-program.js';
import type { Statements } from '../statements.js';
import { chooseVariant, helmholtzVariants, type Variant } from './axhelm.js';
import { Context, type Dispatch, type Gpu, type GpuSettings } from './context.js';
import { programDispatches } from './elementwise.js';
import { Launcher } from './launcher.js';
import { mapDispatches } from './map.js';
import { type SparseBlock, sparseDispatches, uploadSparse } from './sparse.js';
import { createVector, GpuTable, pagesOf } from './storage.js';

/** WGSL kernels in f32. A step is a list of dispatches whose pipelines and bind groups already exist. */
export class WebGpuBackend implements Backend {
  readonly name = 'webgpu';
  readonly real = 'f32';
  readonly adapter: string;
  readonly scalar = scalarAllocator();
  /** The shaders expect it in slot 0. */
  readonly stop = this.scalar();
  private readonly context: Context;
  private readonly launcher: Launcher;
  private readonly matrices = new Memo<SparseBlock[]>();

  constructor(gpu: Gpu, settings: GpuSettings = {}) {
    this.adapter = gpu.description;
    this.context = new Context(gpu, settings);
    this.launcher = new Launcher(this.context);
  }

  /** The calls so far, which bound a GPU's speed on small problems. */
  get counts(): Readonly<Context['counts']> {
    return this.context.counts;
  }

  vector(layout: Layout): Vector {
    return createVector(this.context, layout);
  }

  table(layout: TableLayout): Table {
    return new GpuTable(this.context, layout);
  }

  map(statements: Statements<Vector | Scalar>): Step {
    return mapDispatches(this.context, statements);
  }

  elementwise(program: ElementProgram): Step {
    return programDispatches(this.context, this.launcher, program);
  }

  sparse(matrix: Sparse, input: Vector, output: Vector): Step {
    const blocks = this.matrices.get(matrix, '', () => uploadSparse(this.context, matrix));
    return sparseDispatches(this.context, blocks, input, output);
  }

  async helmholtz(operator: Helmholtz): Promise<Apply> {
    return (await chooseVariant(this, this.context, operator, this.variants(operator))).apply;
  }

  /** Every way in which this device can apply the operator. */
  variants(operator: Helmholtz): Variant[] {
    return helmholtzVariants(this, this.context, this.launcher, operator);
  }

  run(steps: readonly Step[], repeat = 1): void {
    this.context.submit(flattened(steps) as Dispatch[], repeat);
  }

  time(enqueue: () => void): Promise<number> {
    return this.context.time(enqueue);
  }

  write(vector: Vector, values: Float64Array): void {
    for (const { buffer, start, length } of pagesOf(vector, values.length / componentsOf(vector).length)) {
      this.context.write(buffer, 0, new Float32Array(values.subarray(start, start + length)));
    }
  }

  set(scalar: Scalar, value: number): void {
    this.context.write(this.context.scalars, 4 * scalar.slot, Float32Array.of(value));
  }

  async read(vector: Vector, into: Float64Array = new Float64Array(countOf(vector))): Promise<Float64Array> {
    // A short stack comes back at once.
    const pages = pagesOf(vector, into.length / componentsOf(vector).length);
    if (pages.length === 0) return into;
    for (const group of into.length <= this.context.pageWords ? [pages] : pages.map((page) => [page]))
      await this.context.read(group, (data) => into.set(new Float32Array(data), group[0].start));
    return into;
  }

  /** Copies between a vector and a buffer of its values in f32, on the device. */
  copy(vector: Vector, direction: 'from' | 'to', buffer: GPUBuffer): void {
    this.context.encode((encoder) => {
      for (const { buffer: page, start, length } of pagesOf(vector)) {
        if (direction === 'from') encoder.copyBufferToBuffer(buffer, 4 * start, page, 0, 4 * length);
        else encoder.copyBufferToBuffer(page, 0, buffer, 4 * start, 4 * length);
      }
    });
  }

  get(scalars: readonly Scalar[]): Promise<number[]> {
    const count = 1 + Math.max(0, ...scalars.map(({ slot }) => slot));
    return this.context.read([{ buffer: this.context.scalars, length: count }], (data) =>
      scalars.map(({ slot }) => new Float32Array(data)[slot]),
    );
  }

  dispose(): void {
    this.context.dispose();
  }
}
