import { Memo } from '../../common/memo.js';
import type { Sparse } from '../../common/sparse.js';
import { counted } from '../../common/text.js';
import type { Layout } from '../../mesh/halo.js';
import type { Apply, Backend, Helmholtz, Real, Scalar, Step, Table, TableLayout, Vector } from '../backend.js';
import { CpuBackend } from '../cpu.js';
import { type ElementProgram, helmholtzProgram } from '../element-program.js';
import type { Statements } from '../statements.js';
import { arithmeticOf, hasFusedMultiplyAdd } from './arithmetic.js';
import { elementStep, Workshop } from './elementwise.js';
import { lineNodes, type Machine, padded, type WasmVector } from './machine.js';
import { mapStep } from './map.js';
import { type StoredSparse, sparseStep, storeSparse } from './sparse.js';
import { WasmTable } from './table.js';

/**
 * WebAssembly SIMD on worker threads, with kernels generated for each order. Backends of both
 * precisions can share a machine, and then share its scalars; a map may mix their vectors.
 */
export class WasmBackend extends CpuBackend implements Backend {
  readonly name = 'wasm';
  readonly adapter: string;
  readonly stop: Scalar;
  private readonly workshop: Workshop;
  private readonly matrices = new Memo<StoredSparse>();

  constructor(
    private readonly machine: Machine,
    readonly real: Real,
  ) {
    super();
    this.adapter = `CPU, WebAssembly SIMD${hasFusedMultiplyAdd() ? ' with FMA' : ''}, ${counted(machine.threads, 'thread')}`;
    this.stop = machine.stop;
    this.workshop = new Workshop(machine, arithmeticOf(real));
  }

  vector(layout: Layout): WasmVector {
    const [{ machine, real }, length] = [this, layout.nodes];
    const address = machine.allocate(this.workshop.arithmetic.bytes * (padded(length) + machine.threads * lineNodes));
    return { kind: 'vector', length, layout, real, address };
  }

  scalar(): Scalar {
    return this.machine.scalar();
  }

  table(layout: TableLayout): Table {
    return new WasmTable(this.machine, this.workshop.arithmetic, layout);
  }

  map(statements: Statements<Vector | Scalar>): Step {
    return this.withAfterwards(statements, mapStep(this.machine, statements));
  }

  elementwise(program: ElementProgram): Step {
    return elementStep(this.workshop, program);
  }

  sparse(matrix: Sparse, input: Vector, output: Vector): Step {
    const { machine, arithmetic } = this.workshop;
    const stored = this.matrices.get(matrix, '', () => storeSparse(machine, arithmetic, matrix));
    return sparseStep(machine, arithmetic, matrix, stored, input as WasmVector, output as WasmVector);
  }

  async helmholtz(operator: Helmholtz): Promise<Apply> {
    return (input, output, energy) => this.elementwise(helmholtzProgram(operator, input, output, energy));
  }

  dispose(): void {
    this.machine.pool.dispose();
  }

  protected get registers(): Float64Array {
    return this.machine.registers;
  }

  protected arrayOf(vector: Vector): Float32Array | Float64Array {
    const { real, address, length } = vector as WasmVector;
    return this.machine.reals(real, address, length);
  }
}
