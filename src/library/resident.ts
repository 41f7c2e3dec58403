// What operators and flows share: their description, their turns and disposal, and the way in and out for values.
import type { Backend, Vector } from '../backend/backend.js';
import { usage } from '../backend/webgpu/context.js';
import { WebGpuBackend } from '../backend/webgpu/webgpu.js';
import type { Plan } from '../case/method.js';
import type { Run } from '../case/run.js';
import { isNodalArray, type NodalArray, requireNodal } from '../case/supplies.js';
import { InputError } from '../common/errors.js';
import { gridOf } from '../mesh/grid.js';
import type { Space } from '../mesh/space.js';
import type { Resident, Values } from './types.js';

export const isBuffer = (values: unknown): values is GPUBuffer =>
  typeof values === 'object' && values !== null && 'mapAsync' in values;

export class Residence {
  private queue: Promise<unknown> = Promise.resolve();
  private disposed = false;

  constructor(
    private readonly run: Run,
    private readonly plan: Plan,
    private readonly space: Space,
  ) {}

  describe(): Resident {
    const { run, plan, space } = this;
    const { working, precision, dispose } = plan.backends;
    return {
      backend: working.name,
      adapter: working.adapter,
      precision,
      grid: gridOf(space),
      notes: [...run.notes, ...plan.notes],
      points: () => space.nodeCoordinates(),
      dispose: () => {
        this.disposed = true;
        dispose();
        // A call that is under way may yet start a worker or make a buffer before it notices.
        this.queue.then(dispose);
      },
    };
  }

  requireAlive(): void {
    if (this.disposed) throw new InputError('This operator or flow has been disposed of.');
  }

  /** Runs `work` after all earlier calls. */
  inTurn<Outcome>(work: () => Promise<Outcome>): Promise<Outcome> {
    const outcome = this.queue.then(() => this.requireAlive()).then(work);
    this.queue = outcome.catch(() => {});
    return outcome.finally(() => this.requireAlive());
  }

  /** The same, for work on inputs as they are now: the caller may change its arrays meanwhile. */
  inTurnWith<Inputs extends (Values | undefined)[], Outcome>(
    inputs: [...Inputs],
    work: (copies: Inputs) => Promise<Outcome>,
  ): Promise<Outcome> {
    const copies = inputs.map((input) => (isNodalArray(input) ? input.slice() : input));
    return this.inTurn(() => work(copies as Inputs));
  }

  /** `name` is the argument's, for messages. */
  write(backend: Backend, vector: Vector, values: Values, name: string): void {
    if (isBuffer(values)) this.deviceFor(backend, values, name, 'COPY_SRC').copy(vector, 'from', values);
    else backend.write(vector, requireNodal(values, this.space, [name]));
  }

  async read<Output extends Values>(backend: Backend, vector: Vector, into?: Output): Promise<Output> {
    if (!isBuffer(into)) return this.deliver(await backend.read(vector), into);
    this.deviceFor(backend, into, 'into', 'COPY_DST').copy(vector, 'to', into);
    return into;
  }

  deliver<Output extends Values>(values: Float64Array, into?: Output): Output {
    if (into === undefined) return values as Output;
    this.requireOutput(into);
    (into as NodalArray).set(values);
    return into;
  }

  /** Fails now if `into` could not take the result of long work. */
  requireOutput(into?: Values): void {
    if (isBuffer(into)) this.deviceFor(this.plan.backends.working, into, 'into', 'COPY_DST');
    else if (into !== undefined && !(isNodalArray(into) && into.length === this.space.nodes))
      throw new InputError(`give a Float64Array or Float32Array of ${this.space.nodes} values, or a GPUBuffer.`, [
        'into',
      ]);
  }

  /** The backend, once the buffer is known to suit it. */
  deviceFor(backend: Backend, buffer: GPUBuffer, name: string, flag: 'COPY_SRC' | 'COPY_DST'): WebGpuBackend {
    const bytes = 4 * this.space.nodes;
    if (!(backend instanceof WebGpuBackend && this.run.options.device))
      throw new InputError(
        'a GPUBuffer needs the options backend: "webgpu" and device, and a flow needs single precision.',
        [name],
      );
    if (buffer.size < bytes) throw new InputError(`the buffer has ${buffer.size} bytes, but needs ${bytes}.`, [name]);
    if (!(buffer.usage & (flag === 'COPY_SRC' ? usage.copySource : usage.copyTarget)))
      throw new InputError(`the buffer needs the usage ${flag}.`, [name]);
    return backend;
  }
}
