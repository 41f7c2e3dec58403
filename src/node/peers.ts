// Races against programs that the user has built: a CG iteration against Nekbone, and a whole flow against Nek5000.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { openBackends, type Platform } from '../backend/select.js';
import type { Host } from '../case/run.js';
import { solveCase } from '../case/solve.js';
import { InputError } from '../common/errors.js';
import { counted, formatNumber, formatTable } from '../common/text.js';
import { prepareProblems } from '../diagnostics/benchmark.js';
import { taylorGreenCase } from '../diagnostics/time-step.js';

export interface Race {
  readonly elements: number;
  readonly ranks: number;
  /** Points a second. */
  readonly nekbone: number;
  readonly f64: number;
  readonly f32: number;
}

const order = 7;
const rounds = 5;
/** Nekbone's fixed count. */
const iterations = 100;

/** `said` is the end of the output, for a message. */
function launch(ranks: number, cwd: string, ...command: string[]): { stdout: string; said: string } {
  const options = { cwd, encoding: 'utf8', maxBuffer: 2 ** 26 } as const;
  const { stdout, stderr, error } = spawnSync('mpirun', ['-np', String(ranks), ...command], options);
  return { stdout: stdout ?? '', said: error?.message ?? `${stdout}${stderr}`.trim().slice(-400) };
}

/** Points a second in one run. Nekbone reads its sizes from data.rea in the current folder. */
function runNekbone(path: string, elements: number, ranks: number): number {
  const folder = mkdtempSync(join(tmpdir(), 'lobatto-nekbone-'));
  try {
    const each = Math.round(elements / ranks);
    writeFileSync(join(folder, 'data.rea'), `.true.\n${each} ${each} 1\n${order + 1} ${order + 1} 1\n0 0 0\n0 0 0\n`);
    const { stdout, said } = launch(ranks, folder, resolve(path), 'lobatto');
    const seconds = Number(/Solve Time\s*=\s*(\S+)/.exec(stdout)?.[1]);
    if (seconds > 0 && new RegExp(`nx1\\s*=\\s*${order + 1}\\b`).test(stdout))
      return (each * ranks * (order + 1) ** 3 * iterations) / seconds;
    throw new InputError(
      `Nekbone gave no timing under mpirun. It must be built with lx1 = ${order + 1} and lelt of at least ${each}. It said: ${said}`,
    );
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The contestants take turns, so that a busy machine slows them alike, and each keeps its best round. */
export async function raceNekbone(platform: Platform, path: string, ranks: number): Promise<Race[]> {
  const races: Race[] = [];
  for (const side of [8, 16]) {
    const elements = side ** 3;
    const best = [runNekbone(path, elements, ranks), 0, 0];
    const opened = await Promise.all(
      (['double', 'single'] as const).map((precision) =>
        openBackends(platform, { backend: 'wasm', precision, threads: ranks }),
      ),
    );
    try {
      const problems = await Promise.all(
        opened.map(({ working }) => prepareProblems(working, { order, elements: [side, side, side] })),
      );
      for (let round = 0; round < rounds; round++) {
        if (round > 0) best[0] = Math.max(best[0], runNekbone(path, elements, ranks));
        for (const [at, { space, BP5 }] of problems.entries())
          best[at + 1] = Math.max(best[at + 1], (space.nodeOf.length * iterations) / (await BP5(iterations)));
      }
    } finally {
      for (const backends of opened) backends.dispose();
    }
    races.push({ elements, ranks, nekbone: best[0], f64: best[1], f32: best[2] });
  }
  return races;
}

export function summarizeRaces(races: readonly Race[]): string {
  const rows = races.map(({ elements, nekbone, f64, f32 }) => [
    String(elements),
    formatNumber(nekbone / 1e6, 3),
    ...[f64, f32].flatMap((rate) => [formatNumber(rate / 1e6, 3), (rate / nekbone).toFixed(2)]),
  ]);
  const heading = ['Elements', 'Nekbone Mpt/s', 'wasm f64', 'ratio', 'wasm f32', 'ratio'];
  return `A CG iteration at order ${order}, on ${counted(races[0].ranks, 'rank')} or as many threads\n${formatTable([heading, ...rows])}`;
}

export interface FlowRace {
  readonly ranks: number;
  /** Seconds a step, over the whole run. */
  readonly nek5000: number;
  readonly wasm: number;
  /** Lobatto's, at the end. */
  readonly integrals?: Record<string, number>;
}

/** `folder` holds the case, ready to run, and its program `nek5000`. Each side keeps the better of two turns. */
export async function raceNek5000(host: Host, folder: string, ranks: number): Promise<FlowRace> {
  let race: FlowRace = { ranks, nek5000: Infinity, wasm: Infinity };
  for (let round = 0; round < 2; round++) {
    const { stdout, said } = launch(ranks, folder, resolve(folder, 'nek5000'));
    const theirs = Number(/time\/timestep\s*:\s*(\S+)/.exec(stdout)?.[1]);
    if (!(theirs > 0)) throw new InputError(`Nek5000 gave no timing under mpirun in ${folder}. It said: ${said}`);
    const { report } = await solveCase(host, taylorGreenCase(8, order), { backend: 'wasm', threads: ranks });
    const wasm = Math.min(race.wasm, report.seconds.solve / (report.steps as number));
    race = { ranks, nek5000: Math.min(race.nek5000, theirs), wasm, integrals: report.integrals };
  }
  return race;
}

export function summarizeFlowRace({ ranks, nek5000, wasm, integrals = {} }: FlowRace): string {
  const times = [nek5000, wasm].map((seconds) => formatNumber(1000 * seconds, 3));
  const values = Object.values(integrals).map((value) => formatNumber(value, 7));
  return `The Taylor-Green vortex to t = 2, on ${counted(ranks, 'rank')} or as many threads\n${formatTable([
    ['Nek5000 ms a step', 'wasm', 'ratio', ...Object.keys(integrals)],
    [...times, (nek5000 / wasm).toFixed(2), ...values],
  ])}`;
}
