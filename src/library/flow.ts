// A flow that the caller steps, reads and changes.

import type { Step, Vector } from '../backend/backend.js';
import { Derived, derivedFormulas } from '../case/derived.js';
import { breather } from '../case/options.js';
import { type Host, Run } from '../case/run.js';
import { derivedKinds, isTransient } from '../case/schema.js';
import { Simulation } from '../case/simulation.js';
import { supplyName } from '../case/supplies.js';
import { InputError, StepError } from '../common/errors.js';
import { Memo, once } from '../common/memo.js';
import { formatNumber, quote, suggestion } from '../common/text.js';
import { totalsOf } from '../equations/transient/integrator.js';
import { Residence } from './resident.js';
import type { Flow, FlowCase, FlowOptions } from './types.js';

export async function createFlow(
  host: Host,
  input: FlowCase,
  { parameters, ...options }: FlowOptions = {},
): Promise<Flow> {
  // The caller decides when it ends.
  const time = input?.time && { ...input.time, end: input.time.end ?? input.time.start ?? 0 };
  const run = new Run(host, { ...input, time }, options, parameters);
  if (!isTransient(run.entry)) throw new InputError('This case is steady. Use solve or createOperator.');
  const simulation = await Simulation.open(run, run.entry);
  const { integrator, space, plan, problem, monitors } = simulation;
  const { clock, scheme } = integrator;
  const { workspace, history } = scheme;
  const { backend } = workspace;
  const residence = new Residence(run, plan, space);
  const formulas = derivedFormulas(problem.fluid ? [...derivedKinds] : [], space.dimension);
  const names = [...new Set([...history.fields.keys(), ...formulas.keys(), ...simulation.means.keys()])];
  const [derived, shifts] = [new Memo<Derived>(), new Memo<Step>()];
  const scratch = once(() => workspace.vector());

  const refuse = (name: string, known: readonly string[]): never => {
    throw new InputError(
      `There is no field ${quote(String(name))}.${suggestion(String(name), known)} Fields here: ${known.join(', ')}.`,
    );
  };
  async function step(limit?: number) {
    const before = clock.time;
    const { failure, solves, step: length, cfl } = await integrator.step(limit);
    if (failure)
      throw new StepError(
        `${failure} The flow is at t = ${formatNumber(clock.time)}, with a CFL number of ${formatNumber(cfl, 3)}.`,
      );
    simulation.average(before, clock.time);
    return { time: clock.time, steps: clock.state.steps, step: length, cfl, ...totalsOf(solves) };
  }
  function vectorOf(name: string): Vector {
    const formula = history.fields.has(name) ? undefined : formulas.get(name);
    if (!formula) return history.fields.get(name) ?? simulation.means.get(name) ?? refuse(name, names);
    const field = derived.get(formula, '', () => new Derived(workspace, new Map([[name, formula]])));
    field.update();
    return field.vectors.get(name) as Vector;
  }

  const description = residence.describe();
  return {
    ...description,
    names,
    get notes() {
      return [...description.notes, ...scheme.notes];
    },
    get time() {
      return Number(clock.time.toPrecision(15));
    },
    get steps() {
      return clock.state.steps;
    },
    step: (limit) =>
      residence.inTurn(() => {
        if (limit === undefined || limit > clock.time + clock.slack) return step(limit);
        throw new InputError(`The flow is at t = ${formatNumber(clock.time)}, so it cannot step towards ${limit}.`);
      }),
    advanceTo: (end, { signal, onProgress } = {}) =>
      residence.inTurn(async () => {
        if (!(Number.isFinite(end) && end >= clock.time - clock.slack))
          throw new InputError(`The flow is at t = ${formatNumber(clock.time)}, so it cannot advance to ${end}.`);
        const breathe = breather({ signal });
        while (clock.time < end - clock.slack) {
          await breathe();
          residence.requireAlive();
          const progress = await step(end);
          onProgress?.(progress);
        }
      }),
    read: (name, into) =>
      residence.inTurn(() => {
        integrator.show(clock.time);
        return residence.read(backend, vectorOf(name), into);
      }),
    write: (name, input) =>
      residence.inTurnWith([input], async ([values]) => {
        const supplied = workspace.variables.get(supplyName(name));
        const field = history.fields.get(name) ?? supplied ?? refuse(name, [...history.fields.keys()]);
        integrator.show(clock.time);
        if (field === supplied) return residence.write(backend, field, values, 'values');
        // Every solution in the history moves by the same amount, so the field keeps its rate of change.
        const given = scratch();
        residence.write(backend, given, values, 'values');
        const text = ['u1', 'u2', 'u3'].map((level) => `${level} = given + (${level} - u)`).join('\n');
        backend.run([shifts.get(field, '', () => workspace.map({ ...history.levelsOf([name]), given }, text))]);
        await integrator.refresh();
      }),
    set(values) {
      const apply = run.supplies.prepare(values);
      // All that can fail later is that the flow is disposed of, and then there is nothing to set.
      residence.inTurn(async () => apply()).catch(() => {});
    },
    measure: () =>
      residence.inTurn(() => {
        integrator.show(clock.time);
        return monitors.read();
      }),
    vtu: () =>
      residence.inTurn(async () => {
        integrator.show(clock.time);
        return (await simulation.snapshot()).vtu();
      }),
  };
}
