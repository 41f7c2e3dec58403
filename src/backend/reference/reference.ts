import { contract } from '../../basis/tensor.js';
import { arrays, maxMagnitude, sum } from '../../common/arrays.js';
import type { Sparse } from '../../common/sparse.js';
import { combine } from '../../common/team.js';
import { compileFormulas } from '../../formula/evaluate.js';
import type { Layout } from '../../mesh/halo.js';
import {
  type Apply,
  type Backend,
  type Helmholtz,
  maxScalars,
  type Scalar,
  type Step,
  scalarAllocator,
  type Table,
  type TableLayout,
  type Vector,
} from '../backend.js';
import { CpuBackend } from '../cpu.js';
import { type ElementProgram, type Stage, sizeOf, spreadWeights, type Tensor } from '../element-program.js';
import { layersOf, type Statements, valuesOf } from '../statements.js';
import { gather, helmholtzKernel, localGradient, localGradientTranspose, ReferenceTable, scatter } from './kernels.js';

interface ReferenceVector extends Vector {
  readonly values: Float64Array;
}

const arrayOf = (vector: Vector) => (vector as ReferenceVector).values;

/** Plain f64 on one thread. */
export class ReferenceBackend extends CpuBackend implements Backend {
  readonly name = 'reference';
  readonly adapter = 'CPU, plain JavaScript';
  readonly real = 'f64';
  readonly scalar = scalarAllocator();
  readonly stop = this.scalar();
  protected readonly registers = new Float64Array(maxScalars);
  protected readonly arrayOf = arrayOf;

  vector(layout: Layout): ReferenceVector {
    return { kind: 'vector', length: layout.nodes, layout, values: new Float64Array(layout.nodes) };
  }

  table(layout: TableLayout): Table {
    return new ReferenceTable(layout);
  }

  map(statements: Statements<Vector | Scalar>): Step {
    const layout = statements.operands.find((operand) => operand.kind === 'vector')?.layout ?? { nodes: 0 };
    const totals = new Map<Scalar, number>();
    const evaluate = this.pointwise(statements, layout, totals);
    const layers = layersOf(statements);
    return this.withAfterwards(statements, () => {
      for (const layer of layers)
        evaluate(layer.map((operand) => (operand.kind === 'vector' ? arrayOf(operand) : this.registers[operand.slot])));
      this.store(totals);
    });
  }

  elementwise({ elements, stages }: ElementProgram): Step {
    const tensors = new Map(
      stages.flatMap(({ outputs }) => outputs.map((tensor) => [tensor, new Float64Array(tensor.size)])),
    );
    const totals = new Map<Scalar, number>();
    const kernels = stages.map((stage) => this.stage(stage, (tensor) => tensors.get(tensor) as Float64Array, totals));
    return () => {
      for (const stage of stages) if (stage.kind === 'scatter') arrayOf(stage.vector).fill(0);
      for (let element = 0; element < elements; element++) for (const kernel of kernels) kernel(element);
      this.store(totals);
    };
  }

  sparse({ rows, starts, indices, values }: Sparse, input: Vector, output: Vector): Step {
    const [x, y] = [arrayOf(input), arrayOf(output)];
    return () => {
      for (let row = 0; row < rows; row++) {
        y[row] = 0;
        for (let at = starts[row]; at < starts[row + 1]; at++) y[row] += values[at] * x[indices[at]];
      }
    };
  }

  async helmholtz(operator: Helmholtz): Promise<Apply> {
    const kernel = helmholtzKernel(operator);
    return (input, output, energy) => () => {
      const total = kernel(arrayOf(input), arrayOf(output));
      if (energy) this.set(energy, total);
    };
  }

  dispose(): void {
    // The garbage collector owns everything.
  }

  /** Returns a function that, given each operand's values, does the writes and takes the sums into `totals`. */
  private pointwise<Operand>(
    { operands, writes, sums, reduction }: Statements<Operand>,
    { nodes, halo }: Layout,
    totals: Map<Scalar, number>,
  ) {
    const evaluate = compileFormulas(valuesOf(writes, sums));
    const terms = arrays(sums.length, nodes);
    return (values: (Float64Array | number)[]): void => {
      evaluate(Object.fromEntries(values.entries()), [
        ...writes.map(({ target }) => values[target] as Float64Array),
        ...terms,
      ]);
      for (const [at, { target }] of sums.entries()) {
        const scalar = operands[target] as Scalar;
        const own = reduction === 'max' ? maxMagnitude(terms[at]) : sum(terms[at].subarray(halo?.ghosts));
        totals.set(scalar, combine(reduction, totals.get(scalar) ?? 0, own));
      }
    };
  }

  private store(totals: Map<Scalar, number>): void {
    for (const [scalar, total] of totals) this.set(scalar, total);
    totals.clear();
  }

  private stage(
    stage: Stage,
    local: (tensor: Tensor) => Float64Array,
    totals: Map<Scalar, number>,
  ): (element: number) => void {
    const [inputs, outputs] = [stage.inputs.map(local), stage.outputs.map(local)];
    switch (stage.kind) {
      case 'gather':
        return (element) => gather(stage.restriction, element, arrayOf(stage.vector), outputs[0]);
      case 'scatter':
        return (element) => scatter(stage.restriction, element, inputs[0], arrayOf(stage.vector));
      case 'contract': {
        const { matrix, axis } = stage;
        const { rows, columns } = matrix;
        const entriesIn = (element: number) =>
          'table' in matrix
            ? (matrix.table as ReferenceTable).get(element, matrix.first, rows * columns)
            : matrix.values;
        const stride = sizeOf(stage.inputs[0].shape.slice(0, axis));
        return (element) => contract({ rows, columns, values: entriesIn(element) }, stride, inputs[0], outputs[0]);
      }
      case 'gradient':
        return () => localGradient(stage.derivative, inputs[0], outputs);
      case 'gradientTranspose': {
        const { shape, size } = stage.outputs[0];
        const addTransposed = localGradientTranspose(stage.derivative, size);
        const start = inputs[shape.length] ?? new Float64Array(size);
        return () => {
          outputs[0].set(start);
          addTransposed(inputs.slice(0, shape.length), outputs[0]);
        };
      }
      case 'pointwise': {
        const evaluate = this.pointwise(stage.statements, { nodes: sizeOf(stage.shape) }, totals);
        const finders = stage.statements.operands.map((operand): ((element: number) => Float64Array | number) => {
          if (operand.kind === 'scalar') return () => this.registers[operand.slot];
          if (operand.kind === 'column')
            return (element) => (operand.table as ReferenceTable).get(element, operand.component);
          const values = operand.kind === 'tensor' ? local(operand) : spreadWeights(operand, stage.shape);
          return () => values;
        });
        return (element) => evaluate(finders.map((find) => find(element)));
      }
    }
  }
}
