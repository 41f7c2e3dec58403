// The studio's solver, off the page's thread. It holds one case at a time.
import { expose } from 'comlink';
import { browserHost } from '../browser/host.js';
import { definitionsOf } from '../case/definitions.js';
import type { Readings } from '../case/monitors.js';
import type { SolveOptions } from '../case/options.js';
import { pictureSettings } from '../case/picture.js';
import type { Progress, Report } from '../case/report.js';
import type { Result } from '../case/result.js';
import type { Case } from '../case/schema.js';
import { InputError, type KeyPath, messageOf } from '../common/errors.js';
import { runBenchmarks, summarizeBenchmarks } from '../diagnostics/benchmark.js';
import { diagnose, summarizeDiagnosis } from '../diagnostics/doctor.js';
import { summarizeSteps } from '../diagnostics/time-step.js';
import { createFlow, type Flow, solve } from '../index.js';
import type { Grid } from '../mesh/grid.js';
import type { PictureSettings } from '../picture/view.js';

export interface Opened extends Pick<Report, 'backend' | 'adapter' | 'precision'> {
  readonly grid: Grid;
  readonly names: readonly string[];
  readonly picture: PictureSettings;
  readonly notes: readonly string[];
  /** A flow has its end, and a steady case its report. */
  readonly end?: number;
  readonly time?: number;
  readonly report?: Report;
}

/** An error, in a form that crosses to the page. */
export interface Problem {
  readonly message: string;
  readonly path?: KeyPath;
}

export interface Advanced extends Required<Omit<Progress, 'end'>> {
  readonly readings: Readings;
  readonly notes: readonly string[];
}

/** Steps are taken in batches this long, with a picture after each. */
const batchMilliseconds = 35;

let [flow, result]: [Flow?, Result?] = [];
let opening = new AbortController();
/** The fields that have a history. */
let stepped: string[] = [];
/** The last flow's state. It outlasts starts that fail or are given up. */
let kept: Promise<{ time: number; fields: (readonly [string, Float64Array])[] }> | undefined;

const problemOf = (error: unknown): Problem => ({
  message: messageOf(error),
  path: error instanceof InputError ? error.path : undefined,
});

async function open(entry: Case, options: SolveOptions, carry: boolean): Promise<Opened> {
  const definitions = definitionsOf(entry);
  const last = flow;
  [flow, result] = [undefined, undefined];
  if (last)
    kept = Promise.all(stepped.map(async (name) => [name, await last.read(name)] as const))
      .then((fields) => ({ fields, time: last.time }))
      .finally(last.dispose);
  const carried = await kept?.catch(() => undefined).then((state) => (carry ? state : undefined));
  if (!carry) kept = undefined;
  if (!('time' in entry && entry.time)) {
    const solved = await solve(entry, options);
    const [{ report, grid }, names] = [solved, Object.keys(solved.fields)];
    options.signal?.throwIfAborted();
    result = solved;
    return { ...report, report, grid, names, picture: pictureSettings(entry, definitions, grid, names) };
  }
  const { end, start } = entry.time;
  const { onProgress: _, ...rest } = options;
  const opened = await createFlow(
    { ...entry, time: { ...entry.time, start: carried?.time ?? start, end: undefined } },
    rest,
  );
  const { backend, adapter, precision, grid, names, notes } = opened;
  try {
    options.signal?.throwIfAborted();
    for (const [name, values] of carried?.fields ?? [])
      if (values.length === grid.nodes) await opened.write(name, values);
    const picture = pictureSettings(entry, definitions, grid, names);
    const scalars = Object.keys(('scalars' in entry && entry.scalars) || {});
    [flow, stepped] = [opened, names.filter((name) => ['u', 'v', 'w', 'p', ...scalars].includes(name))];
    return {
      backend,
      adapter,
      precision,
      grid,
      names,
      notes,
      picture,
      time: opened.time,
      end: definitions.number(end, ['time', 'end']),
    };
  } catch (error) {
    opened.dispose();
    throw error;
  }
}

const solver = {
  /** Gives up any case that is still opening. With `carry`, a flow goes on from the state of the last one. */
  open(
    entry: Case,
    options: Pick<SolveOptions, 'backend' | 'files'>,
    carry: boolean,
    onProgress: (progress: Progress) => void,
  ): Promise<Opened | Problem> {
    opening.abort();
    opening = new AbortController();
    return open(
      entry,
      { ...options, signal: opening.signal, onProgress: (progress) => void onProgress(progress) },
      carry,
    ).catch(problemOf);
  },

  stop: (): void => opening.abort(),

  async advance(end: number): Promise<Advanced | Problem> {
    const [own, began] = [flow as Flow, performance.now()];
    try {
      const limit = own.time < end ? end : undefined;
      let progress = await own.step(limit);
      while (performance.now() - began < batchMilliseconds && own.time < end) progress = await own.step(limit);
      return { ...progress, time: own.time, readings: await own.measure(), notes: own.notes };
    } catch (error) {
      return problemOf(error);
    }
  },

  /** Nothing, while no case is open. */
  read: async (name: string): Promise<Float64Array | undefined> =>
    flow?.read(name).catch(() => undefined) ?? result?.fields[name],

  vtu: async (): Promise<Uint8Array | undefined> => (flow ?? result)?.vtu(),

  /** Each backend against the reference, and then its speed. */
  async check(onProgress: (text: string) => void): Promise<string> {
    const host = browserHost();
    onProgress('Comparing each backend with the f64 reference');
    const diagnosis = await diagnose(host);
    const backends = diagnosis.adapter ? (['webgpu', 'wasm'] as const) : (['wasm'] as const);
    const { kernels, steps } = await runBenchmarks(
      host,
      { backends, orders: [7], epsilons: [] },
      (text) => void onProgress(`Timing ${text}`),
    );
    return [
      navigator.userAgent,
      summarizeDiagnosis(diagnosis),
      summarizeBenchmarks(kernels),
      summarizeSteps(steps),
    ].join('\n\n');
  },
};

export type Solver = typeof solver;
expose(solver);
