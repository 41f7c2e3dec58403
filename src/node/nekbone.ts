// Races one CG iteration against a Nekbone that the user has built for order 7.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { openBackends, type Platform } from '../backend/select.js';
import { InputError } from '../common/errors.js';
import { counted, formatNumber, formatTable } from '../common/text.js';
import { prepareProblems } from '../diagnostics/benchmark.js';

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

/** Points a second in one run. Nekbone reads its sizes from data.rea in the current folder. */
function runNekbone(path: string, elements: number, ranks: number): number {
  const folder = mkdtempSync(join(tmpdir(), 'lobatto-nekbone-'));
  try {
    const each = Math.round(elements / ranks);
    writeFileSync(join(folder, 'data.rea'), `.true.\n${each} ${each} 1\n${order + 1} ${order + 1} 1\n0 0 0\n0 0 0\n`);
    const { stdout, stderr, error } = spawnSync('mpirun', ['-np', String(ranks), resolve(path), 'lobatto'], {
      cwd: folder,
      encoding: 'utf8',
    });
    const seconds = Number(/Solve Time\s*=\s*(\S+)/.exec(stdout ?? '')?.[1]);
    if (seconds > 0 && new RegExp(`nx1\\s*=\\s*${order + 1}\\b`).test(stdout))
      return (each * ranks * (order + 1) ** 3 * iterations) / seconds;
    const said = error?.message ?? `${stdout}${stderr}`.trim().slice(-400);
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
