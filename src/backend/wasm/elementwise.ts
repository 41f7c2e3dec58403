// Compiles an element program to a loop over batches of elements, one a SIMD lane. A tensor is [point][lane].
import { createMatrix, type Matrix, transpose } from '../../basis/tensor.js';
import { range } from '../../common/arrays.js';
import { Memo } from '../../common/memo.js';
import { borderOf, inHalves, type Restriction, type Step } from '../backend.js';
import {
  type ElementMatrix,
  type ElementProgram,
  type PointOperand,
  planScratch,
  type Stage,
  shapesOf,
  sizeOf,
  spreadWeights,
  type Tensor,
  tablesOf,
} from '../element-program.js';
import { valuesOf } from '../statements.js';
import { type Arithmetic, accumulate, emitFormulas, flushSum } from './arithmetic.js';
import { contraction } from './contraction.js';
import { type Code, call, drop, i32, type Local, Routine, v128 } from './encoding.js';
import { Job, type Machine, type WasmVector } from './machine.js';
import {
  type GatherPlan,
  gatherRoutine,
  ghostStep,
  planGather,
  planScatter,
  type ScatterPlan,
  type Span,
  scatterRoutine,
  startOfTask,
} from './restriction.js';
import type { WasmTable } from './table.js';

/** What all of a backend's programs share. */
export class Workshop {
  private readonly gatherPlans = new Memo<GatherPlan>();
  private readonly scatterPlans = new Memo<ScatterPlan>();
  readonly weights = new Memo<number>();

  constructor(
    readonly machine: Machine,
    readonly arithmetic: Arithmetic,
  ) {}

  gatherPlan(restriction: Restriction): GatherPlan {
    return this.gatherPlans.get(restriction.nodeOf, '', () => planGather(this.machine, this.arithmetic, restriction));
  }

  scatterPlan(restriction: Restriction, span: Span): ScatterPlan {
    return this.scatterPlans.get(restriction, Object.values(span).join(), () =>
      planScatter(this.machine, this.arithmetic, restriction, span),
    );
  }
}

/** (address, bytes): reads a word of each cache line. WebAssembly has no prefetch instruction. */
function readAheadRoutine(): Routine {
  const routine = new Routine(2);
  const [address, bytes] = routine.parameters;
  routine.loop(address, i32.add(address.get, bytes.get), 256, () => {
    routine.emit(range(4).map((line) => drop(i32.load(address.get, 64 * line))));
  });
  return routine;
}

class ProgramCompiler {
  private readonly job: Job;
  private readonly batch: Local;
  private readonly scratch: Local;
  private readonly offsetOf: (tensor: Tensor) => number;
  private readonly ghostSteps: (() => void)[] = [];
  /** Stages of the same form share a routine. */
  private readonly routineNumbers = new Map<string, number>();
  private readonly contractions = new Memo<{ routine: number; coefficients: number }>();

  constructor(
    private readonly workshop: Workshop,
    program: ElementProgram,
    private readonly span: Span,
  ) {
    const { machine } = workshop;
    const job = new Job(machine, span.tasks, span.first > 0);
    // The padding keeps the same point of different tensors in different cache sets.
    const plan = planScratch(program, ({ size }) => 16 * size + 64);
    this.job = job;
    this.offsetOf = plan.offsetOf;
    this.scratch = job.main.let('i32', job.word(machine.scratchFor(plan.size)));
    this.batch = job.main.let(
      'i32',
      job.word((task) => startOfTask(span, task)),
    );
    job.main.loop(
      this.batch,
      job.word((task) => startOfTask(span, task + 1)),
      1,
      () => {
        this.readAhead(program);
        for (const stage of program.stages) this.emit(stage);
      },
    );
  }

  finish(): () => void {
    const steps = [this.job.finish(), ...this.ghostSteps];
    return () => {
      for (const step of steps) step();
    };
  }

  private addressOf(tensor: Tensor): Code {
    return i32.add(this.scratch.get, i32.constant(this.offsetOf(tensor)));
  }

  /** The current batch's entry in a list. */
  private entryOf(list: number, bytesEach: number): Code {
    return i32.item(this.job.word(list), this.batch.get, bytesEach);
  }

  private routineNumber(key: string, create: () => Routine): number {
    const number = this.routineNumbers.get(key) ?? this.job.routines.push(create()) - 1;
    this.routineNumbers.set(key, number);
    return number;
  }

  /**
   * Pulls all that a batch needs into the cache in one burst. Loads that nothing waits for overlap far better than
   * those between arithmetic: on a problem larger than the cache, this gains a fifth.
   */
  private readAhead({ stages }: ElementProgram): void {
    const { job, workshop } = this;
    const read = (address: Code, bytes: Code) =>
      job.main.emit(call(this.routineNumber('read ahead', readAheadRoutine), address, bytes));
    const lists = new Set<number>();
    for (const stage of stages) {
      if (!('restriction' in stage)) continue;
      const { restriction, kind } = stage;
      const { offsets, headers } =
        kind === 'gather' ? workshop.gatherPlan(restriction) : workshop.scatterPlan(restriction, this.span);
      const listBytes = 4 * workshop.arithmetic.lanes * sizeOf(restriction.shape);
      if (!lists.has(offsets)) read(this.entryOf(offsets, listBytes), i32.constant(listBytes));
      lists.add(offsets);
      const [start, end] = [0, 4].map((field) => i32.load(this.entryOf(headers, kind === 'gather' ? 8 : 16), field));
      read(i32.add(job.word((stage.vector as WasmVector).address), start), i32.subtract(end, start));
    }
    for (const { headers, layout } of tablesOf(stages) as WasmTable[]) {
      const [address, stride] = [0, 4].map((field) => i32.load(this.entryOf(headers, 8), field));
      read(address, i32.multiply(stride, i32.constant(layout.points)));
    }
  }

  private emit(stage: Stage): void {
    const { inputs, outputs } = stage;
    if (stage.kind === 'gather') {
      this.gather(stage.restriction, stage.vector as WasmVector, outputs[0]);
    } else if (stage.kind === 'scatter') {
      this.scatter(stage.restriction, inputs[0], stage.vector as WasmVector);
    } else if (stage.kind === 'contract') {
      if ('table' in stage.matrix) this.contractByElement(stage.matrix, stage.axis, inputs[0], outputs[0]);
      else this.contract(stage.matrix, false, stage.axis, inputs[0], outputs[0]);
    } else if (stage.kind === 'gradient') {
      for (const [axis, output] of outputs.entries()) this.contract(stage.derivative, false, axis, inputs[0], output);
    } else if (stage.kind === 'gradientTranspose') {
      const dimension = outputs[0].shape.length;
      for (const axis of range(dimension)) {
        this.contract(
          stage.derivative,
          true,
          axis,
          inputs[axis],
          outputs[0],
          axis === 0 ? inputs[dimension] : outputs[0],
        );
      }
    } else if (stage.kind === 'pointwise') {
      this.pointwise(stage);
    }
  }

  private gather(restriction: Restriction, vector: WasmVector, output: Tensor): void {
    const { arithmetic } = this.workshop;
    const { offsets } = this.workshop.gatherPlan(restriction);
    const routine = this.routineNumber(`gather ${output.shape}`, () => gatherRoutine(arithmetic, output.shape));
    const batchOffsets = this.entryOf(offsets, 4 * arithmetic.lanes * output.size);
    this.job.main.emit(call(routine, batchOffsets, this.job.word(vector.address), this.addressOf(output)));
  }

  private scatter(restriction: Restriction, input: Tensor, vector: WasmVector): void {
    const { machine, arithmetic } = this.workshop;
    const { job } = this;
    const plan = this.workshop.scatterPlan(restriction, this.span);
    const ghosts = machine.allocate(arithmetic.bytes * plan.ghostNodes.length);
    const routine = this.routineNumber(`scatter ${input.shape}`, () => scatterRoutine(arithmetic, input.shape));
    const batchOffsets = this.entryOf(plan.offsets, 4 * arithmetic.lanes * input.size);
    const ghostLists = [this.entryOf(plan.headers, 16), job.word(plan.ghostSources), job.word(ghosts)];
    job.main.emit(call(routine, batchOffsets, job.word(vector.address), this.addressOf(input), ...ghostLists));
    if (plan.ghostNodes.length > 0) this.ghostSteps.push(ghostStep(machine, arithmetic, plan, ghosts, vector.address));
  }

  private contract(
    matrix: Matrix,
    transposed: boolean,
    axis: number,
    input: Tensor,
    output: Tensor,
    addend?: Tensor,
  ): void {
    const { machine, arithmetic } = this.workshop;
    const { routine, coefficients } = this.contractions.get(
      matrix,
      [transposed, axis, !addend, input.shape].join(),
      () => {
        const built = contraction(
          arithmetic,
          transposed ? transpose(matrix) : matrix,
          input.shape,
          axis,
          addend !== undefined,
        );
        return {
          routine: this.job.routines.push(built.routine) - 1,
          coefficients: machine.store(arithmetic.real, built.coefficients),
        };
      },
    );
    const tensors = [input, output, addend ?? output].map((tensor) => this.addressOf(tensor));
    this.job.main.emit(call(routine, this.job.word(coefficients), ...tensors));
  }

  /** A batch's matrices lie in their table just as a routine without symmetry expects its coefficients. */
  private contractByElement(
    { table, first, rows, columns }: ElementMatrix,
    axis: number,
    input: Tensor,
    output: Tensor,
  ): void {
    const unsymmetric = createMatrix(rows, columns, (row, column) => 1 + row * columns + column);
    const create = () => contraction(this.workshop.arithmetic, unsymmetric, input.shape, axis, false).routine;
    const routine = this.routineNumber(`contract ${rows} ${axis} ${input.shape}`, create);
    const coefficients = i32.add(i32.load(this.entryOf((table as WasmTable).headers, 8)), i32.constant(16 * first));
    this.job.main.emit(call(routine, coefficients, ...[input, output, output].map((tensor) => this.addressOf(tensor))));
  }

  /** The routine's parameters are the scratch address, then a word for each table, scalar, set of weights and sum. */
  private pointwise({ shape, statements }: Extract<Stage, { kind: 'pointwise' }>): void {
    const { operands, writes, sums, reduction } = statements;
    const { machine, arithmetic, weights } = this.workshop;
    const { job } = this;
    const sourceOf = (operand: PointOperand) => (operand.kind === 'column' ? operand.table : operand);
    const wordOf = (operand: PointOperand, index: number): Code => {
      if (operand.kind === 'column') return this.entryOf((operand.table as WasmTable).headers, 8);
      if (operand.kind === 'scalar')
        return sums.some(({ target }) => target === index)
          ? job.sum(operand, reduction)
          : job.word(machine.addressOf(operand));
      if (operand.kind === 'tensor') return this.scratch.get;
      return job.word(
        weights.get(operand.weights, `${shape} ${operand.axes}`, () =>
          machine.store(arithmetic.real, spreadWeights(operand, shape)),
        ),
      );
    };
    // Tensors share one pointer, and so do the columns of a table.
    const keys = operands.map((operand) => (operand.kind === 'tensor' ? 'scratch' : sourceOf(operand)));
    const firsts = [...new Set(keys)].map((key) => keys.indexOf(key));
    const routine = new Routine(firsts.length);
    const pointerOf = (index: number) => routine.parameters[firsts.indexOf(keys.indexOf(keys[index]))];

    const steps: [Local, number | Local][] = [];
    for (const index of firsts) {
      const [{ kind }, pointer] = [operands[index], pointerOf(index)];
      if (kind === 'tensor' || kind === 'weights') steps.push([pointer, kind === 'tensor' ? 16 : arithmetic.bytes]);
      if (kind !== 'column') continue;
      steps.push([pointer, routine.let('i32', i32.load(pointer.get, 4))]);
      routine.emit(pointer.set(i32.load(pointer.get)));
    }
    const scalars = operands.map(({ kind }, index) =>
      kind === 'scalar' ? routine.let('v128', arithmetic.loadScalar(pointerOf(index).get)).get : [],
    );
    const load = (index: number) => {
      const operand = operands[index];
      if (operand.kind === 'scalar') return scalars[index];
      if (operand.kind === 'weights') return arithmetic.loadSplat(pointerOf(index).get);
      return v128.load(
        pointerOf(index).get,
        operand.kind === 'tensor' ? this.offsetOf(operand) : 16 * operand.component,
      );
    };

    const partials = sums.map(() => routine.let('v128', v128.zero));
    routine.repeat(sizeOf(shape), steps, () => {
      const values = emitFormulas(routine, arithmetic, valuesOf(writes, sums), load);
      for (const [at, { target }] of writes.entries()) {
        routine.emit(v128.store(pointerOf(target).get, this.offsetOf(operands[target] as Tensor), values[at]));
      }
      for (const [at, partial] of partials.entries())
        routine.emit(accumulate(arithmetic, reduction, partial, values[writes.length + at]));
    });
    for (const [at, { target }] of sums.entries())
      routine.emit(flushSum(arithmetic, reduction, partials[at], pointerOf(target).get));
    job.main.emit(call(job.routines.push(routine) - 1, ...firsts.map((index) => wordOf(operands[index], index))));
  }
}

export function elementStep(workshop: Workshop, program: ElementProgram): Step {
  const { machine, arithmetic } = workshop;
  const border = borderOf(program.stages.flatMap((stage) => (stage.kind === 'scatter' ? [stage] : [])));
  const [middle, batches] = [border, program.elements].map((elements) => Math.ceil(elements / arithmetic.lanes));
  const largest = Math.max(...shapesOf(program).map(sizeOf));
  const compile = (first: number, end: number) => {
    const elements = Math.min(program.elements, end * arithmetic.lanes) - first * arithmetic.lanes;
    const tasks = Math.min(end - first, machine.tasksFor(elements * largest));
    return new ProgramCompiler(workshop, program, { first, end, tasks }).finish();
  };
  return middle > 0 && middle < batches ? inHalves(compile(0, middle), compile(middle, batches)) : compile(0, batches);
}
