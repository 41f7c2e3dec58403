// A transient case, set up on its backend and ready to step.
import type { Vector } from '../backend/backend.js';
import { range } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import { type FlowProblem, facesOf } from '../equations/flow/problem.js';
import { Integrator, type IntegratorState } from '../equations/transient/integrator.js';
import type { Checkpoint } from '../formats/checkpoint.js';
import type { Space } from '../mesh/space.js';
import type { PictureSettings } from '../picture/view.js';
import { averagedFormulas, Derived, derivedFor } from './derived.js';
import { fieldNamesOf, flowProblem, initialValues } from './flow-problem.js';
import type { Plan } from './method.js';
import { forceSurfaces, Monitors } from './monitors.js';
import { Observer } from './observe.js';
import { pictureSettings } from './picture.js';
import { type Snapshot, snapshotOf } from './result.js';
import type { Run } from './run.js';
import type { FlowCase, TransientCase } from './schema.js';
import { type Schedule, scheduleOf } from './stepping.js';
import { galerkinMethod, leastSquaresMethod } from './time-methods.js';

export interface SimulationState {
  readonly fields: readonly string[];
  readonly integrator: IntegratorState;
  /** What was averaged, as the case says it, and for how long. */
  readonly averaged?: { readonly request: string; readonly duration: number };
}

/** A millionth of the time that diffusion takes across an element. The step soon grows from there. */
function firstStepOf({ space, fluid, scalars }: FlowProblem, volumeUnit: number): number {
  const size = (volumeUnit * space.points) ** (1 / space.dimension);
  const rates = [fluid?.viscosity, ...scalars.map(({ diffusivity }) => diffusivity)].map((formula) =>
    formula?.expression.kind === 'number' ? formula.expression.value / size ** 2 : 0,
  );
  return 1e-6 / (Math.max(...rates) || 1);
}

export class Simulation {
  readonly monitors: Monitors;
  readonly picture: PictureSettings;
  private readonly derived?: Derived;
  private readonly averages?: {
    readonly means: Derived;
    readonly from: number;
    readonly request: string;
    duration: number;
  };

  private constructor(
    { definitions }: Run,
    entry: TransientCase,
    readonly problem: FlowProblem,
    readonly plan: Plan,
    readonly schedule: Schedule,
    readonly observer: Observer,
    readonly integrator: Integrator,
  ) {
    const { workspace, history } = integrator.scheme;
    const { dimension, mesh } = problem.space;
    const { forces, averages }: NonNullable<FlowCase['output']> = entry.output ?? {};
    this.monitors = new Monitors(workspace, observer, forceSurfaces(mesh, forces), problem.fluid);
    const names = [...history.fields.keys()];
    const formulas = derivedFor(entry, dimension, names);
    if (formulas.size > 0) this.derived = new Derived(workspace, formulas);
    if (averages) {
      this.averages = {
        means: new Derived(workspace, averagedFormulas(averages, names, dimension, definitions)),
        from: definitions.number(averages.from ?? schedule.start, ['output', 'averages', 'from']),
        request: JSON.stringify(averages),
        duration: 0,
      };
    }
    this.picture = pictureSettings(entry, definitions, problem.space, [
      ...names,
      ...formulas.keys(),
      ...this.means.keys(),
    ]);
  }

  static async open(run: Run, entry: TransientCase): Promise<Simulation> {
    const { definitions } = run;
    const schedule = scheduleOf(entry, definitions);
    const method = run.method === 'least-squares' ? leastSquaresMethod(run, entry) : galerkinMethod(run, entry);
    const { mesh, size } = await run.loadMesh((dimension) =>
      method.needs(fieldNamesOf(entry, dimension).length, dimension),
    );
    const plan = await method.plan(size);
    try {
      const space = run.spaceOn(mesh);
      const problem = flowProblem(entry, space, definitions, schedule.start);
      await run.breathe();
      const scheme = await method.scheme(problem, plan, schedule);
      const observer = new Observer(space, [...scheme.history.fields.keys()], entry, definitions, method.quadrature);
      const initial = initialValues(entry, mesh, definitions, observer.exact);
      const integrator = new Integrator(scheme, {
        ...schedule,
        firstStep: firstStepOf(problem, scheme.workspace.volumeUnit),
      });
      const simulation = new Simulation(run, entry, problem, plan, schedule, observer, integrator);
      await integrator.start(initial);
      return simulation;
    } catch (error) {
      plan.backends.dispose();
      throw error;
    }
  }

  get space(): Space {
    return this.problem.space;
  }

  get means(): ReadonlyMap<string, Vector> {
    return this.averages?.means.vectors ?? new Map();
  }

  /** Whether only differences of the pressure have a meaning. */
  get closed(): boolean {
    return this.problem.fluid !== undefined && facesOf(this.problem.fluid.boundaries, 'outflow').length === 0;
  }

  /** Takes an interval within the last step into the averages, by the midpoint rule. */
  average(after: number, until: number): void {
    const { averages, integrator } = this;
    const begin = Math.max(after, averages?.from ?? Infinity, this.schedule.start);
    if (averages === undefined || until - begin <= integrator.clock.slack) return;
    integrator.show((begin + until) / 2);
    averages.duration += until - begin;
    averages.means.update((until - begin) / averages.duration);
  }

  /** The working values, with the fields made from them, and the averages once they have begun. */
  async snapshot(): Promise<Snapshot> {
    const { derived, averages, integrator } = this;
    const { indicator, workspace } = integrator.scheme;
    derived?.update();
    const means = averages?.duration ? this.means : [];
    const fields = await this.read([...integrator.scheme.history.fields, ...(derived?.vectors ?? []), ...means]);
    return snapshotOf(
      this.space,
      Object.fromEntries(fields),
      this.picture,
      indicator && (await workspace.backend.read(indicator)),
    );
  }

  async save(): Promise<Checkpoint<SimulationState>> {
    const { integrator, averages } = this;
    const averaged = averages && { request: averages.request, duration: averages.duration };
    const state = { fields: integrator.scheme.history.names, integrator: integrator.state, averaged };
    return { state, arrays: new Map(await this.read(this.stored())) };
  }

  /** Returns notes on what could not be taken over. `name` is the checkpoint's, for messages. */
  restore({ state, arrays }: Checkpoint<SimulationState>, name: string): string[] {
    const { integrator, averages } = this;
    const { history, workspace } = integrator.scheme;
    if (state.fields.toSorted().join() !== history.names.toSorted().join())
      throw new InputError(
        `The checkpoint ${name} has the fields ${state.fields.join(', ')}, but the case has ${history.names.join(', ')}.`,
      );
    integrator.state = state.integrator;
    const sameAverages = state.averaged?.request === averages?.request;
    if (averages) averages.duration = sameAverages ? (state.averaged?.duration ?? 0) : 0;
    for (const [key, vector] of this.stored()) {
      const values = arrays.get(key);
      if (values) workspace.backend.write(vector, values);
    }
    return averages && state.averaged && !sameAverages
      ? ['The averages differ from those of the checkpoint, so they start afresh.']
      : [];
  }

  private stored(): [string, Vector][] {
    const { history, memory } = this.integrator.scheme;
    return [
      ...history.solutions.flatMap((level, age) =>
        level.map((vector, at): [string, Vector] => [`${history.names[at]} ${age}`, vector]),
      ),
      ...range(memory.used).map((at): [string, Vector] => [`(projection) ${at}`, memory.basis[at]]),
      ...this.means,
    ];
  }

  private async read(vectors: readonly (readonly [string, Vector])[]): Promise<[string, Float64Array][]> {
    const values: [string, Float64Array][] = [];
    for (const [name, vector] of vectors)
      values.push([name, await this.integrator.scheme.workspace.backend.read(vector)]);
    return values;
  }
}
