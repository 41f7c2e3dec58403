// A backend over several ranks. It wraps each rank's own, and adds the two things that cross between them: an exchange of
// shared nodes after each scatter, and an all-reduce for sums.
//
// Work waits in a queue until something is read, so all ranks communicate in the order of the program, whatever their
// timing. The scalars live here, on the host. A sum stays partial until a step needs it, and all that are partial then
// go in one all-reduce.
import type { Sparse } from '../common/sparse.js';
import type { Reduction, Team } from '../common/team.js';
import { variablesOf } from '../formula/expression.js';
import type { Halo, Layout } from '../mesh/halo.js';
import {
  type Apply,
  type Backend,
  componentsOf,
  flattened,
  type Helmholtz,
  halvesOf,
  maxScalars,
  type Restriction,
  type Scalar,
  type Step,
  stack,
  type Table,
  type TableLayout,
  type Vector,
} from './backend.js';
import { scalarArithmetic } from './cpu.js';
import type { ElementProgram } from './element-program.js';
import { type Statements, statements, valuesOf } from './statements.js';

/** A sum that the rank's backend holds. Without a reduction, every rank has the whole of it. */
interface Total {
  readonly scalar: Scalar;
  readonly reduction?: Reduction;
}

/** A step here. */
interface Work {
  readonly local: Step;
  readonly reads: readonly Scalar[];
  readonly totals: readonly Total[];
  /** What `local` scatters into, and room for its shared nodes. */
  readonly exchange?: { readonly halo: Halo; readonly vector: Vector; readonly values: Float64Array };
  readonly afterwards?: {
    readonly reads: readonly Scalar[];
    readonly writes: readonly Scalar[];
    apply(registers: Float64Array): void;
  };
}

/** The queue and the scalars. Backends that share their scalars share one. */
export class Scheduler {
  private readonly registers = new Float64Array(maxScalars);
  /** Scalars whose values are still on the rank's backend, and those whose values have not yet reached it. */
  private readonly partial = new Map<Scalar, Total>();
  private readonly stale = new Set<Scalar>();
  private queue: (() => unknown)[] = [];
  private draining: Promise<unknown> = Promise.resolve();
  private reading = 0;
  /** Steps are handed over in runs, as each submission to a GPU costs. */
  private batch: Step[] = [];

  constructor(
    private readonly own: Backend,
    private readonly team: Team,
  ) {}

  run(steps: readonly Step[], repeat: number): void {
    const works = flattened(steps) as Work[];
    const running = () => this.registers[this.own.stop.slot] === 0;
    this.queue.push(async () => {
      for (let left = repeat; left > 0 && running(); left--)
        for (const work of works) if (running()) await this.perform(work);
      this.submit();
    });
  }

  write(vector: Vector, values: Float64Array): void {
    if (this.queue.length + this.reading === 0) {
      this.own.write(vector, values);
      return;
    }
    const copy = values.slice();
    this.queue.push(() => this.own.write(vector, copy));
  }

  set(scalar: Scalar, value: number): void {
    this.queue.push(() => {
      this.registers[scalar.slot] = value;
      this.claim([scalar]);
    });
  }

  get(scalars: readonly Scalar[]): Promise<number[]> {
    return this.after(async () => {
      await this.settle(scalars);
      return scalars.map(({ slot }) => this.registers[slot]);
    });
  }

  /** Does all the work so far, and then `action`. */
  after<Result>(action: () => Promise<Result>): Promise<Result> {
    const { queue } = this;
    this.queue = [];
    this.reading++;
    const result = this.draining.then(async () => {
      for (const item of queue) await item();
      return action().finally(() => this.reading--);
    });
    this.draining = result;
    return result;
  }

  private async perform({ local, reads, totals, exchange, afterwards }: Work): Promise<void> {
    const { own, registers } = this;
    await this.settle(reads);
    for (const scalar of reads) {
      if (!this.stale.delete(scalar)) continue;
      this.submit();
      own.set(scalar, registers[scalar.slot]);
    }
    if (exchange) await this.scatter(local, exchange);
    else this.batch.push(local);
    for (const total of totals) {
      this.partial.set(total.scalar, total);
      this.stale.delete(total.scalar);
    }
    if (afterwards === undefined) return;
    await this.settle(afterwards.reads);
    afterwards.apply(registers);
    this.claim(afterwards.writes);
  }

  /** The border's elements complete the shared nodes, and the interior's run while those travel. */
  private async scatter(local: Step, { halo, vector, values }: NonNullable<Work['exchange']>): Promise<void> {
    const { own } = this;
    const [border, interior] = halvesOf(local);
    this.batch.push(border);
    this.submit();
    const reading = values.length > 0 && own.read(vector, values);
    // A GPU works on its own, so it can start before the values are back. A CPU must send them first.
    const detached = own.name === 'webgpu';
    if (detached) own.run([interior]);
    await reading;
    const finish = halo.start(values, componentsOf(vector).length, 'sum');
    if (!detached) own.run([interior]);
    finish();
    own.write(vector, values);
  }

  /** If any of these is partial, completes all that are. */
  private async settle(scalars: readonly Scalar[]): Promise<void> {
    if (!scalars.some((scalar) => this.partial.has(scalar))) return;
    const totals = [...this.partial.values()];
    this.submit();
    const values = await this.own.get(totals.map(({ scalar }) => scalar));
    for (const [at, { scalar }] of totals.entries()) this.registers[scalar.slot] = values[at];
    for (const reduction of ['sum', 'max'] as const) {
      const slots = totals.filter((total) => total.reduction === reduction).map(({ scalar }) => scalar.slot);
      if (slots.length === 0) continue;
      const reduced = this.team.reduce(
        Float64Array.from(slots, (slot) => this.registers[slot]),
        reduction,
      );
      for (const [at, slot] of slots.entries()) this.registers[slot] = reduced[at];
    }
    this.claim(totals.map(({ scalar }) => scalar));
  }

  /** The values here are now the true ones. */
  private claim(scalars: readonly Scalar[]): void {
    for (const scalar of scalars) {
      this.partial.delete(scalar);
      this.stale.add(scalar);
    }
  }

  private submit(): void {
    if (this.batch.length > 0) this.own.run(this.batch);
    this.batch = [];
  }
}

function scalarsIn<Operand extends { kind: string }>(
  { operands }: Statements<Operand>,
  ...lists: Statements<Operand>['sums'][]
): Scalar[] {
  const used: { kind: string }[] = [...variablesOf(valuesOf(...lists))].map((position) => operands[Number(position)]);
  return used.filter((operand): operand is Scalar => operand.kind === 'scalar');
}

function exchangeOf({ halo }: Restriction, vectors: readonly Vector[]): Work['exchange'] {
  return halo && { halo, vector: stack(vectors), values: new Float64Array(vectors.length * halo.shared) };
}

export class DistributedBackend implements Backend {
  readonly name: Backend['name'];
  readonly adapter: string;
  readonly real: Backend['real'];
  readonly stop: Scalar;

  constructor(
    private readonly own: Backend,
    private readonly scheduler: Scheduler,
  ) {
    ({ name: this.name, adapter: this.adapter, real: this.real, stop: this.stop } = own);
  }

  vector(layout: Layout): Vector {
    return this.own.vector(layout);
  }

  scalar(): Scalar {
    return this.own.scalar();
  }

  table(layout: TableLayout): Table {
    return this.own.table(layout);
  }

  map(given: Statements<Vector | Scalar>): Work {
    const { operands, writes, sums, afterwards } = given;
    const [halo, ...others] = new Set(
      operands.flatMap((operand) => (operand.kind === 'vector' ? [operand.layout.halo] : [])),
    );
    if (others.length > 0) throw new RangeError("A map's vectors must have one layout.");
    const targetsOf = (lines: typeof sums) => lines.map(({ target }) => operands[target] as Scalar);
    const empty = operands.some((operand) => operand.kind === 'vector' && operand.length === 0);
    const totals = targetsOf(sums).map((scalar) => ({ scalar, reduction: halo && given.reduction }));
    return {
      local: empty
        ? this.zeroing([], totals)
        : writes.length + sums.length > 0
          ? this.own.map({ ...given, afterwards: [] })
          : [],
      reads: scalarsIn(given, writes, sums),
      totals,
      ...(afterwards.length > 0 && {
        afterwards: {
          reads: scalarsIn(given, afterwards),
          writes: targetsOf(afterwards),
          apply: scalarArithmetic(given),
        },
      }),
    };
  }

  elementwise(program: ElementProgram): Work {
    const pointwise = program.stages.flatMap((stage) => (stage.kind === 'pointwise' ? [stage.statements] : []));
    const scatters = program.stages.flatMap((stage) => (stage.kind === 'scatter' ? [stage] : []));
    const vectors = scatters.map(({ vector }) => vector);
    const totals = pointwise.flatMap(({ operands, sums, reduction }) =>
      sums.map(({ target }) => ({ scalar: operands[target] as Scalar, reduction })),
    );
    if (new Set(scatters.map(({ restriction }) => restriction.halo)).size > 1)
      throw new RangeError("A program's scatters must have one layout.");
    return {
      // A rank may have none of a boundary's faces, and still takes part.
      local: program.elements > 0 ? this.own.elementwise(program) : this.zeroing(vectors, totals),
      reads: pointwise.flatMap((each) => scalarsIn(each, each.writes, each.sums)),
      totals,
      exchange: scatters[0] && exchangeOf(scatters[0].restriction, vectors),
    };
  }

  sparse(matrix: Sparse, input: Vector, output: Vector): Work {
    return { local: this.own.sparse(matrix, input, output), reads: [], totals: [] };
  }

  async helmholtz(operator: Helmholtz): Promise<Apply> {
    const apply = await this.own.helmholtz(operator);
    return (input, output, energy): Work => ({
      local: apply(input, output, energy),
      reads: [],
      totals: energy ? [{ scalar: energy, reduction: 'sum' }] : [],
      exchange: exchangeOf(operator.restriction, [output]),
    });
  }

  run(steps: readonly Step[], repeat = 1): void {
    this.scheduler.run(steps, repeat);
  }

  async time(enqueue: () => void): Promise<number> {
    const drained = () => this.scheduler.after(() => this.own.get([this.stop]).then(() => performance.now() / 1000));
    const start = await drained();
    enqueue();
    return (await drained()) - start;
  }

  write(vector: Vector, values: Float64Array): void {
    this.scheduler.write(vector, values);
  }

  set(scalar: Scalar, value: number): void {
    this.scheduler.set(scalar, value);
  }

  read(vector: Vector, into?: Float64Array): Promise<Float64Array> {
    return this.scheduler.after(() => this.own.read(vector, into));
  }

  get(scalars: readonly Scalar[]): Promise<number[]> {
    return this.scheduler.get(scalars);
  }

  dispose(): void {
    this.own.dispose();
  }

  private zeroing(vectors: readonly Vector[], totals: readonly Total[]): Step {
    const targets = [...vectors.filter(({ length }) => length > 0), ...totals.map(({ scalar }) => scalar)];
    return targets.map((target) => this.own.map(statements({ target }, 'target = 0')));
  }
}
