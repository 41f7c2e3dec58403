// Runs a transient case to its end, and records it on the way.
//
// Steps never bend to the times of output or to the end. Those states are interpolated within the step that passes
// them, to the method's own order. So what is written, and where a run was broken off, cannot change the result.

import { sum } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import { formatNumber } from '../common/text.js';
import { type StepOutcome, totalsOf } from '../equations/transient/integrator.js';
import { riskyCfl, safeCfl } from '../equations/transient/watchdog.js';
import { type Checkpoint, decodeCheckpoint, encodeCheckpoint, type Source } from '../formats/checkpoint.js';
import { tabulate } from './monitors.js';
import type { Report } from './report.js';
import { headingOf, notesOnResult, type Outcome, outcomeOf, type Snapshot } from './result.js';
import type { Run } from './run.js';
import type { TransientCase } from './schema.js';
import { Simulation, type SimulationState } from './simulation.js';
import { timesWithin } from './stepping.js';

/** How far the output has got. */
export interface Recorded {
  /** All that was due up to this time is written; null before anything is. */
  time: number | null;
  /** The time of the histories' last row. */
  lastRow: number | null;
  /** The time of each frame. */
  frames: number[];
}

export interface Recorder {
  /** The checkpoint to go on from. */
  readonly resume?: Source;
  /** Whether the run should save itself and stop. All ranks get the same answer. */
  interrupted(): boolean;
  /** Called once all is set up. Whatever an earlier run wrote past `recorded` is void. */
  begin(recorded: Recorded): void;
  /** One row of each history, as [column's name, value] by the history's name. */
  row(time: number, tables: ReadonlyMap<string, readonly [string, number][]>): void;
  /** `times` ends with this frame's. */
  frame(times: readonly number[], snapshot: Snapshot): void;
  /** Returns the file's name. */
  checkpoint(steps: number, blocks: Iterable<Uint8Array>): string;
  warn(message: string): void;
}

type Saved = Checkpoint<SimulationState & { recorded: Recorded }>;

/** While the CFL number is risky, a good state is kept in memory, renewed after this many steps. */
const snapshotSteps = 100;

class TimeLoop {
  private recorded: Recorded = { time: null, lastRow: null, frames: [] };
  /** The last state from before the solution may have been polluted. */
  private good?: Saved;
  private goodRoughness = 0;
  private savedSteps = -1;
  private readonly notes: string[] = [];
  private readonly iterations = new Map<string, number>();
  private readonly tally = { steps: 0, step: 0, cfl: 0, residual: 0, warned: false };

  constructor(
    private readonly run: Run,
    private readonly simulation: Simulation,
    private readonly recorder?: Recorder,
  ) {}

  async execute(): Promise<Outcome> {
    const { run, simulation, recorder } = this;
    const { integrator, schedule, space } = simulation;
    const { clock } = integrator;
    const resumedFrom = recorder?.resume && this.resume(recorder.resume);
    recorder?.begin(this.recorded);
    const stopwatch = run.startSolve();
    let failed: StepOutcome | undefined;
    await this.record();
    while (!failed && clock.time < schedule.end - clock.slack && !recorder?.interrupted()) {
      await this.keepGoodState();
      const outcome = await integrator.step();
      this.count(outcome);
      if (outcome.failure) failed = outcome;
      else await this.record();
      await run.breathe();
    }

    const interrupted = !failed && clock.time < schedule.end - clock.slack;
    const reached = { time: failed || interrupted ? clock.time : schedule.end, steps: clock.state.steps };
    const failure = failed && (await this.retreat(failed));
    if (!failed && (interrupted || schedule.checkpointEvery || recorder?.resume) && this.savedSteps !== reached.steps)
      this.write(await this.save());
    if (!failed) this.notes.push(...this.doubts());
    integrator.show(failed ? clock.time : reached.time);
    const snapshot = await simulation.snapshot();
    const observed: Partial<Report> = failed ? {} : await simulation.monitors.read();
    if (!failed && simulation.observer.exact.size > 0)
      observed.errors = simulation.observer.errors(snapshot.fields, reached.time, simulation.closed ? 'p' : undefined);
    // A row that closes the histories off their grid. The checkpoint does not count it, so a resumed run drops it.
    if (!failed && !interrupted && (this.recorded.lastRow ?? -Infinity) < reached.time - clock.slack)
      recorder?.row(reached.time, tabulate(observed));

    const { steps, cfl, residual } = this.tally;
    const counts = [...this.iterations];
    return outcomeOf(snapshot, {
      ...headingOf(simulation.plan.backends, integrator.scheme.preconditioner, space),
      converged: !failed,
      ...(failure && { failure }),
      iterations: counts.reduce((total, [, count]) => total + count, 0),
      residual,
      ...reached,
      ...(resumedFrom !== undefined && { resumedFrom }),
      ...(interrupted && { interrupted }),
      ...(snapshot.indicator && { functional: space.team.sum(sum(snapshot.indicator)) }),
      cfl,
      iterationsPerStep: Object.fromEntries(counts.map(([name, count]) => [name, count / steps])),
      ...observed,
      notes: [
        ...run.notes,
        ...simulation.plan.notes,
        ...this.notes,
        ...integrator.scheme.notes,
        ...notesOnResult(observed),
      ],
      seconds: stopwatch(),
    });
  }

  private doubts(): string[] {
    const { integrator, schedule } = this.simulation;
    const { cfl, step, start, end } = schedule;
    const coarse = cfl !== undefined && step === Infinity && this.tally.step > (end - start) / 5;
    return [
      ...(integrator.watchdog.growing
        ? ['At the end the solution was growing and changing roughly. It may have begun to blow up.']
        : []),
      ...(coarse
        ? [
            `The CFL number allowed a step of ${formatNumber(this.tally.step, 3)}, which may miss slower changes. Set time.maxStep.`,
          ]
        : []),
    ];
  }

  /** Returns the time from which the run goes on. */
  private resume(source: Source): number {
    const { simulation } = this;
    const saved = decodeCheckpoint<Saved['state']>(simulation.space, source);
    this.notes.push(...simulation.restore(saved, source.name));
    this.recorded = saved.state.recorded;
    const time = this.recorded.time ?? simulation.schedule.start;
    if (simulation.schedule.end >= time - simulation.integrator.clock.slack) return time;
    throw new InputError(`the checkpoint ${source.name} is already at t = ${formatNumber(time, 10)}.`, ['time', 'end']);
  }

  /** Writes all that falls within the last step. */
  private async record(): Promise<void> {
    const { simulation, recorder, recorded } = this;
    const { integrator, schedule } = simulation;
    const { clock } = integrator;
    const [after, until] = [recorded.time ?? -Infinity, Math.min(clock.time, schedule.end)];
    const due = (interval: number) => timesWithin(schedule.start, interval, after + clock.slack, until + clock.slack);
    simulation.average(after, until);
    recorded.time = Math.max(after, until);
    if (recorder === undefined) return;

    const stepEnd =
      clock.time > after + clock.slack && clock.time <= until + clock.slack ? [Number(clock.time.toPrecision(15))] : [];
    for (const time of schedule.historyEvery ? due(schedule.historyEvery) : stepEnd) {
      if (simulation.monitors.idle) break;
      integrator.show(time);
      recorder.row(time, tabulate(await simulation.monitors.read()));
      recorded.lastRow = time;
    }
    for (const time of schedule.every ? due(schedule.every) : []) {
      integrator.show(time);
      recorded.frames.push(time);
      recorder.frame(recorded.frames, await simulation.snapshot());
    }
    const { checkpointEvery: interval, start } = schedule;
    const periodOf = (time: number) => Math.floor((time + clock.slack - start) / (interval ?? Infinity));
    if (periodOf(until) > periodOf(Math.max(after, start)) && !integrator.watchdog.suspicious) {
      const saved = await this.save();
      this.good &&= saved;
      this.write(saved);
    }
  }

  private async keepGoodState(): Promise<void> {
    const { integrator } = this.simulation;
    const { roughness } = integrator.watchdog;
    const age = integrator.clock.state.steps - (this.good?.state.integrator.clock.steps ?? -Infinity);
    const uneasy =
      integrator.scheme.limitedByCfl && integrator.rate * integrator.nextStep() > safeCfl && roughness > 1e-3;
    if (!uneasy && !integrator.risky && !integrator.watchdog.suspicious) this.good = undefined;
    else if (!this.good || (age >= snapshotSteps && roughness <= Math.max(1e-3, 2 * this.goodRoughness)))
      [this.good, this.goodRoughness] = [await this.save(), Math.min(0.02, roughness)];
  }

  private async save(): Promise<Saved> {
    const { state, arrays } = await this.simulation.save();
    return { state: { ...state, recorded: structuredClone(this.recorded) }, arrays };
  }

  private write(saved: Saved): string | undefined {
    this.savedSteps = saved.state.integrator.clock.steps;
    return this.recorder?.checkpoint(this.savedSteps, encodeCheckpoint(this.simulation.space, saved));
  }

  private count({ solves, cfl, step, failure }: StepOutcome): void {
    const { tally, simulation, recorder } = this;
    const { clock, scheme } = simulation.integrator;
    for (const [name, solved] of solves)
      this.iterations.set(name, (this.iterations.get(name) ?? 0) + solved.iterations);
    const { iterations, residual } = totalsOf(solves);
    tally.steps++;
    tally.step = Math.max(tally.step, step);
    tally.cfl = Math.max(tally.cfl, cfl);
    tally.residual = residual;
    if (failure) return;
    const { end } = simulation.schedule;
    const time = Math.min(clock.time, end);
    this.run.options.onProgress?.({
      iterations,
      residual,
      time,
      steps: clock.state.steps,
      step,
      cfl,
      end,
    });
    if (cfl <= riskyCfl || !scheme.limitedByCfl || tally.warned) return;
    tally.warned = true;
    const warning =
      `The CFL number reached ${formatNumber(cfl, 3)} at t = ${formatNumber(clock.time)}. Above about ${riskyCfl}, only diffusion ` +
      'keeps a run stable. If this one blows up, shorten the time step, or set time.characteristics.';
    this.notes.push(warning);
    recorder?.warn(warning);
  }

  /** Goes back to the last good state, saves it, and says what happened. */
  private async retreat({ failure, cfl, step, unstable }: StepOutcome): Promise<string> {
    const { simulation } = this;
    const { integrator } = simulation;
    const when = `It stopped at t = ${formatNumber(integrator.clock.time)}`;
    const good = (unstable && this.good) || (await this.save());
    simulation.restore(good, '');
    const file = this.write(good);
    const kept = `The last good state is that at t = ${formatNumber(integrator.clock.time)}${file ? `, saved in ${file}` : ''}.`;
    if (!unstable) return `${failure} ${when}. ${kept}`;
    const advice = formatNumber(Math.min(step / 2, safeCfl / integrator.rate), 2);
    const { cfl: target, order } = simulation.schedule;
    const how = `${target === undefined ? '' : ', in place of time.cfl'}${order < 3 ? ', with time.order 3, as lower orders need diffusion at any step' : ''}`;
    return (
      `${failure} ${when}, with a CFL number of ${formatNumber(cfl, 3)}; before that it was ${formatNumber(integrator.rate * step, 3)}. ` +
      `A time step of ${advice} should do${how}. ${kept}`
    );
  }
}

export async function solveTransient(run: Run, entry: TransientCase, recorder?: Recorder): Promise<Outcome> {
  const simulation = await Simulation.open(run, entry);
  return new TimeLoop(run, simulation, recorder).execute().finally(simulation.plan.backends.dispose);
}
