// The `time` entry of a case, and the intervals of its output.
import { range } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import { formatNumber } from '../common/text.js';
import type { Stepping } from '../equations/transient/integrator.js';
import type { Definitions } from './definitions.js';
import type { TransientCase } from './schema.js';

export interface Schedule extends Omit<Stepping, 'firstStep'> {
  readonly end: number;
  readonly characteristics: boolean;
  readonly every?: number;
  readonly historyEvery?: number;
  readonly checkpointEvery?: number;
}

const maxFrames = 1e6;

export function scheduleOf({ time, output }: TransientCase, definitions: Definitions): Schedule {
  if (time === undefined)
    throw new InputError(
      'this key is required. Give end, and step or cfl; or for a steady state, use the method least-squares.',
      ['time'],
    );
  const positive = (source: string | number | undefined, ...path: string[]) =>
    source === undefined ? undefined : definitions.positive(source, path);
  const [start, end] = (['start', 'end'] as const).map((key) => definitions.number(time[key] ?? 0, ['time', key]));
  const [step, cfl, maxStep] = (['step', 'cfl', 'maxStep'] as const).map((key) => positive(time[key], 'time', key));
  if (end < start)
    throw new InputError(`it is ${formatNumber(end)}, before the start at ${formatNumber(start)}.`, ['time', 'end']);
  if ((step === undefined) === (cfl === undefined))
    throw new InputError('give exactly one of step and cfl. With cfl, maxStep sets the longest step.', ['time']);
  if (step !== undefined && maxStep !== undefined)
    throw new InputError('this goes with cfl, not step.', ['time', 'maxStep']);
  if (step !== undefined && step < 1e-13 * Math.max(Math.abs(start), Math.abs(end)))
    throw new InputError('it is too short to advance the time in f64.', ['time', 'step']);

  const [every, historyEvery, checkpointEvery] = (['every', 'historyEvery', 'checkpointEvery'] as const).map((key) => {
    const interval = positive(output?.[key], 'output', key);
    if (
      key === 'checkpointEvery' ||
      interval === undefined ||
      (end - start) / interval <= (key === 'every' ? maxFrames : 1e9)
    )
      return interval;
    throw new InputError('it is too short: the run would write without end.', ['output', key]);
  });
  const characteristics = time.characteristics ?? (cfl !== undefined && cfl >= 1);
  const order = time.order ?? 3;
  return {
    start,
    end,
    order,
    step: step ?? maxStep ?? Infinity,
    cfl,
    characteristics,
    every,
    historyEvery,
    checkpointEvery,
  };
}

/** The times start + k interval, for k from 0, that lie after `after` and no later than `until`. */
export function timesWithin(start: number, interval: number, after: number, until: number): number[] {
  const [first, last] = [after, until].map((time) => Math.max(-1, Math.floor((time - start) / interval)));
  // Fifteen digits turn 3 times 0.1 back into 0.3.
  return range(last - first).map((at) => Number((start + (first + 1 + at) * interval).toPrecision(15)));
}
