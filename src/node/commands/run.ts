import { basename, dirname, extname, resolve } from 'node:path';
import type { BackendName } from '../../backend/backend.js';
import { CaseFile, maxCaseBytes } from '../../case/case-file.js';
import type { Report } from '../../case/report.js';
import type { Outcome } from '../../case/result.js';
import type { Host } from '../../case/run.js';
import { type Case, checkCase, isTransient, methodOf } from '../../case/schema.js';
import { solveCase } from '../../case/solve.js';
import { summarize } from '../../case/summary.js';
import { joined, maxMagnitude } from '../../common/arrays.js';
import { InputError } from '../../common/errors.js';
import { alone, type Team } from '../../common/team.js';
import { readLimited, requireWritable, writeAtomically } from '../files.js';
import { nodeHost } from '../host.js';
import { ProgressLine } from '../progress.js';
import { shareOf } from '../ranks.js';
import { FileRecorder } from '../recorder.js';
import { writerFor } from '../snapshots.js';

export interface CaseOptions {
  backend: BackendName | 'auto';
  set?: string[];
  threads?: number;
  out: string;
  json?: boolean;
}

export interface RunOptions extends CaseOptions {
  verify?: boolean;
  resume?: boolean;
}

/** Reads a case file, and calls `use` with it. An error in the case then names the line that it came from. */
export async function withCase<Outcome>(
  path: string,
  overrides: string[],
  use: (entry: Case) => Promise<Outcome>,
): Promise<Outcome> {
  const file = new CaseFile(readLimited(path, maxCaseBytes), path);
  for (const assignment of overrides) file.override(assignment);
  try {
    return await use(checkCase(file.value));
  } catch (error) {
    throw error instanceof InputError ? new InputError(file.explain(error)) : error;
  }
}

/** Collocation is too small to share, so rank 0 solves it alone, and the others get nothing. */
export function hostFor(casePath: string, entry: Case, team: Team): (Host & { team: Team }) | undefined {
  const host = nodeHost(dirname(casePath));
  if (methodOf(entry) !== 'collocation') return { ...shareOf(host, team), team };
  return team.rank === 0 ? { ...host, team: alone } : undefined;
}

/** Returns the exit status. */
export function run(casePath: string, options: RunOptions, ranks: Team): Promise<number> {
  return withCase(casePath, options.set ?? [], async (entry) => {
    const { backend, threads, out: folder, resume = false } = options;
    const name = basename(casePath, extname(casePath));
    if (resume && !isTransient(entry))
      throw new InputError('--resume continues a run in time, but this case is steady.');
    const host = hostFor(casePath, entry, ranks);
    if (host === undefined) return 0;
    const { team } = host;
    const { file, probes = [] } = entry.output ?? {};
    const writeFrame = await writerFor(file ?? '', team);
    // The files that the case asks for at its end. Each function writes one, and returns its name.
    const outputs = new Map<string, (path: string, outcome: Outcome) => string>();
    if (file !== undefined)
      outputs.set(resolve(folder, file), (path, outcome) => writeFrame(path, outcome, outcome.report.time));
    if (probes.length > 0 && !isTransient(entry) && team.rank === 0) {
      outputs.set(resolve(folder, `${name}-probes.csv`), (path, { csv }) => {
        writeAtomically(path, csv());
        return path;
      });
    }
    for (const [path] of outputs) requireWritable(path);
    const progress = new ProgressLine(team.rank > 0);
    const settings = { folder, name, file, resume, team, writeFrame, say: progress.say };
    const recorder = isTransient(entry) ? new FileRecorder(settings) : undefined;
    let result: Outcome;
    let report: Report & { referenceDifference?: number };
    try {
      result = await solveCase(host, entry, { backend, threads, onProgress: progress.follow('Solving') }, recorder);
      report = result.report;
    } finally {
      progress.clear();
      recorder?.close();
    }
    if (options.verify && !report.failure && !report.interrupted) {
      const onProgress = progress.follow('Verifying');
      const reference = await solveCase(host, entry, { backend: 'reference', onProgress }).finally(progress.clear);
      const [own, expected] = [result, reference].map(({ fields }) => joined(Object.values(fields)));
      const [difference, size] = [own.map((value, at) => value - expected[at]), expected].map((values) =>
        team.max(maxMagnitude(values)),
      );
      report.referenceDifference = difference / (size || 1);
    }
    if (team !== ranks) report.ranks = 1;
    if (team.size < ranks.size)
      report.notes.push(`Collocation runs on one rank, so the other ${ranks.size - 1} were idle.`);

    // The report comes first, so that a disk that has filled up does not cost it.
    if (team.rank === 0) process.stdout.write(options.json ? `${JSON.stringify(report)}\n` : `${summarize(report)}\n`);
    for (const note of report.notes) progress.say(`Note: ${note}`);
    if (report.failure) {
      const unwritten = outputs.size > 0 && !recorder ? ' No files were written.' : '';
      progress.say(`${recorder ? 'Failed' : 'Not converged'}. ${report.failure}${unwritten}`);
      return 3;
    }
    for (const path of recorder?.written ?? []) progress.say(`Wrote ${path}`);
    if (report.interrupted) {
      progress.say('Interrupted. Run again with --resume to go on.');
      return 128 + Number(recorder?.signal);
    }
    for (const [path, write] of outputs) progress.say(`Wrote ${write(path, result)}`);
    return 0;
  });
}
