// Takes the steps of any multistep scheme: it chooses their lengths, and checks each before it joins the history.
import type { Scalar, Step, Vector } from '../../backend/backend.js';
import { inGroups, range, sum } from '../../common/arrays.js';
import { counted, formatNumber } from '../../common/text.js';
import { crossingRate } from '../../operators/advection.js';
import { type Formula, nodalValues } from '../../operators/sampler.js';
import type { Workspace } from '../../operators/workspace.js';
import type { Solved } from '../../solvers/corrector.js';
import { Clock, type ClockState, depth } from './clock.js';
import { combination, type History, Weights } from './history.js';
import { riskyCfl, Watchdog } from './watchdog.js';

export interface StepRequest {
  readonly clock: Clock;
  readonly step: number;
  readonly order: number;
  /** Of this step, by the newest solution. */
  readonly cfl: number;
  readonly endPhase: Integrator['endPhase'];
}

export interface Scheme {
  readonly workspace: Workspace;
  readonly history: History;
  /** The fields that have time derivatives, by what messages call them. */
  readonly groups: ReadonlyMap<string, readonly string[]>;
  /** The velocity whose CFL number counts. */
  readonly velocity: readonly Formula[];
  /** Whether it advects explicitly, and so needs a small CFL number. */
  readonly limitedByCfl: boolean;
  /** What it carries from step to step besides the history. */
  readonly memory: { readonly basis: readonly Vector[]; used: number };
  readonly notes: readonly string[];
  readonly preconditioner: string;
  /** Each element's share of the last step's functional, if the scheme minimises one. */
  readonly indicator?: Vector;
  /** The working values are extrapolated to the new time, and it turns them into the solution there. */
  advance(request: StepRequest): Promise<Map<string, Solved>>;
}

export interface Stepping {
  readonly start: number;
  readonly order: number;
  /** The fixed step, or with `cfl` the longest. */
  readonly step: number;
  readonly cfl?: number;
  /** With `cfl`, a step short enough for a fluid at rest. */
  readonly firstStep: number;
}

/** The formula of each field at the start. Those that are `exact` hold at earlier times too. */
export type Initial = ReadonlyMap<string, Formula & { readonly exact?: boolean }>;

export interface IntegratorState {
  readonly clock: ClockState;
  readonly rate: number;
  readonly streaks: Watchdog['streaks'];
  readonly used: number;
}

export interface StepOutcome {
  readonly step: number;
  readonly cfl: number;
  /** By the field's group. */
  readonly solves: ReadonlyMap<string, Solved>;
  /** Given if the step was not taken. */
  readonly failure?: string;
  /** Whether a shorter step may cure it. */
  readonly unstable?: boolean;
}

/** The iterations of a step's solves, and the largest of their residuals. */
export function totalsOf(solves: StepOutcome['solves']): { iterations: number; residual: number } {
  const outcomes = [...solves.values()];
  return {
    iterations: sum(outcomes.map(({ iterations }) => iterations)),
    residual: Math.max(0, ...outcomes.map(({ norm }) => norm)),
  };
}

/** BDF3 stays stable while each step is less than about 1.5 times the last. */
const maxGrowth = 1.2;

export class Integrator {
  readonly clock: Clock;
  readonly watchdog = new Watchdog();
  /** The newest solution's CFL number for a unit step. */
  rate = 0;
  /** Awaited after each phase of a step, so that a benchmark can time them. */
  endPhase = async (_name: string): Promise<void> => {};
  private readonly extrapolation: Weights;
  private readonly measure: Step[];
  /** The rate, and then each group's gauge. */
  private readonly gauges: Scalar[];

  constructor(
    readonly scheme: Scheme,
    private readonly stepping: Stepping,
  ) {
    const { workspace, history, groups } = scheme;
    const { backend, elements, space } = workspace;
    this.clock = new Clock(Clock.startingAt(stepping.start));
    this.extrapolation = new Weights(backend);
    const [across, now, before] = range(3).map(() => backend.scalar());
    this.gauges = range(1 + 3 * groups.size).map(() => backend.scalar());
    const velocity = workspace.bind(elements, scheme.velocity);
    this.measure = [
      workspace.kernel(elements, (kernel) =>
        kernel.reduce('max', [[this.gauges[0], crossingRate(elements, space.basis, kernel.resolve(velocity))]]),
      ),
      ...[...groups.values()].map((names, at) => {
        const [peak, surprise, likeness] = this.gauges.slice(1 + 3 * at);
        const operands = {
          ...history.levelsOf(names),
          ...this.extrapolation.operands,
          peak,
          surprise,
          likeness,
          across,
          now,
          before,
        };
        return [
          workspace.map(operands, `peak = largest(abs(u))\nsurprise = largest(abs(u - (${combination})))`),
          workspace.map(
            operands,
            `scale = peak > 1e-30 ? 1/peak : 0
             across = sum((scale*u)*(scale*u1))
             now = sum((scale*u)*(scale*u))
             before = sum((scale*u1)*(scale*u1))
             likeness = before > 0 ? across/sqrt(now)/sqrt(before) : 1`,
          ),
        ];
      }),
    ];
  }

  /** What a checkpoint holds besides vectors. */
  get state(): IntegratorState {
    const { clock, rate, watchdog, scheme } = this;
    return { clock: clock.state, rate, streaks: watchdog.streaks, used: scheme.memory.used };
  }

  set state({ clock, rate, streaks, used }: IntegratorState) {
    const { memory } = this.scheme;
    [this.clock.state, this.rate, this.watchdog.streaks] = [clock, rate, streaks];
    memory.used = Math.min(used, memory.basis.length);
  }

  /** Whether explicit advection may be unstable at the present CFL number. */
  get risky(): boolean {
    return this.scheme.limitedByCfl && this.rate * this.nextStep() > riskyCfl;
  }

  async start(initial: Initial): Promise<void> {
    const { workspace, history, groups } = this.scheme;
    const { backend, space } = workspace;
    const { start } = this.stepping;
    const sample = (formula: Formula, time: number, finite: boolean) => nodalValues(space, formula, time, finite);
    for (const [name, formula] of initial)
      backend.write(history.fields.get(name) as Vector, sample(formula, start, true));
    for (const _ of range(depth)) history.push();
    await this.refresh();
    if (![...groups.values()].flat().every((name) => initial.get(name)?.exact)) return;

    const step = this.nextStep();
    for (const [name, formula] of initial) {
      for (let level = 1; level < depth && formula.exact; level++) {
        const values = sample(formula, start - level * step, false);
        // A solution may not exist before its start. The order then builds up as usual.
        if (space.team.any(!values.every(Number.isFinite))) return;
        backend.write(history.solutions[level][history.names.indexOf(name)], values);
      }
    }
    this.clock.state = Clock.startingAt(start, Array(depth - 1).fill(step));
  }

  /** Measures the newest solution again, after something else has changed it. */
  async refresh(): Promise<void> {
    this.show(this.clock.time);
    [this.rate] = await this.readGauges();
  }

  /** Sets the working values, and the time of formulas, to a time within the last step. */
  show(time: number): void {
    const { clock, scheme } = this;
    scheme.history.show(Math.abs(time - clock.time) <= clock.slack ? [1] : clock.weightsAt(time - clock.time, depth));
    scheme.workspace.setTime(time);
  }

  /** After a step the working values are the new solution. A failure leaves the history as it was. It ends no later than `limit`. */
  async step(limit = Infinity): Promise<StepOutcome> {
    const { clock, scheme, stepping, watchdog } = this;
    const { workspace, history, groups } = scheme;
    const { order, cfl: target = Infinity } = stepping;
    for (let step = this.stepTowards(limit); ; ) {
      const next = clock.after(step);
      const weights = clock.weightsAt(step, order);
      this.extrapolation.set(weights);
      history.show(weights);
      workspace.setTime(next.time);
      const negative = workspace.findNegative();
      if (negative) return { step, cfl: this.rate * step, solves: new Map(), failure: negative };
      const solves = await scheme.advance({ clock, step, order, cfl: this.rate * step, endPhase: this.endPhase });
      const [rate, ...sizes] = await this.readGauges();
      await this.endPhase('checks');
      const outcome = { step, cfl: rate * step, solves };
      const unsolved = [...solves].find(([, { failure }]) => failure !== undefined);
      if (unsolved || !Number.isFinite(rate)) return { ...outcome, cfl: this.rate * step, ...this.explain(unsolved) };

      // The flow has sped up more than foreseen, as it does from rest.
      if (outcome.cfl > 1.5 * target) {
        step = Math.max(step / 10, target / rate);
        if (clock.time + step > clock.time && step > 1e-12 * stepping.firstStep) continue;
        return { ...outcome, failure: 'The velocity grows without bound, however short the step.' };
      }
      const gauges = inGroups(sizes, 3).map(([peak, surprise, likeness]) => ({ peak, surprise, likeness }));
      const culprit = watchdog.check(gauges);
      if (culprit >= 0)
        return {
          ...outcome,
          failure: `The solution for ${[...groups.keys()][culprit]} is blowing up.`,
          unstable: true,
        };

      if (clock.state.spans.length === 0) this.backfill();
      history.push();
      [clock.state, this.rate] = [next.state, rate];
      return outcome;
    }
  }

  nextStep(): number {
    const { step, cfl, firstStep } = this.stepping;
    const [last] = this.clock.state.spans;
    // A fixed step is less than its own length only after one that was cut short.
    if (cfl === undefined) return Math.min(step, 2 * (last ?? step));
    // The first steps are of low order, so they are short.
    if (last === undefined) return Math.min(step, (0.1 * cfl) / this.rate, (this.rate > 0 ? 1e4 : 1) * firstStep);
    return Math.min(step, cfl / this.rate, maxGrowth * last);
  }

  /** The last few steps before `limit` share what is left evenly, so that none is tiny. */
  private stepTowards(limit: number): number {
    const [step, left] = [this.nextStep(), limit - this.clock.time];
    const count = Math.ceil(left / step - 1e-6);
    return count > 3 || Math.abs(left / step - count) < 1e-6 ? step : left / count;
  }

  private readGauges(): Promise<number[]> {
    const { backend } = this.scheme.workspace;
    backend.run(this.measure);
    return backend.get(this.gauges);
  }

  /** A field with no time derivative, such as the pressure, has no value at the start. Its first one stands in. */
  private backfill(): void {
    const { workspace, history, groups } = this.scheme;
    const others = history.names.filter((name) => ![...groups.values()].flat().includes(name));
    if (others.length > 0) workspace.backend.run([workspace.map(history.levelsOf(others), 'u1 = u\nu2 = u')]);
  }

  private explain([name, solved]: [string, Solved?] = ['the flow']): Pick<StepOutcome, 'failure' | 'unstable'> {
    if (solved?.failure === 'iteration limit') {
      const state = `${counted(solved.iterations, 'iteration')} with a residual of ${formatNumber(solved.norm, 3)}`;
      return { failure: `The solve for ${name} reached the limit of ${state}. Raise solver.maxIterations.` };
    }
    if (solved?.failure === 'stagnation')
      return {
        failure: `The iteration for ${name} did not settle. If it works in f32, set solver.precision to double.`,
        unstable: true,
      };
    const fault = this.scheme.workspace.findFault();
    if (fault) return { failure: fault };
    return {
      failure: 'The solution became NaN or infinite, by growing or through a formula of the fields.',
      unstable: true,
    };
  }
}
