import { constants } from 'node:os';
import { basename, dirname, extname, resolve } from 'node:path';
import type { BackendName } from '../../backend/backend.js';
import { CaseFile, maxCaseBytes } from '../../case/case-file.js';
import type { Report } from '../../case/report.js';
import type { Outcome } from '../../case/result.js';
import { type Case, checkCase, isTransient } from '../../case/schema.js';
import { solveCase } from '../../case/solve.js';
import { summarize } from '../../case/summary.js';
import { joined, relativeDifference } from '../../common/arrays.js';
import { InputError } from '../../common/errors.js';
import { readLimited, requireWritable, writeAtomically } from '../files.js';
import { nodeHost } from '../host.js';
import { encoderFor } from '../pictures.js';
import { ProgressLine } from '../progress.js';
import { FileRecorder } from '../recorder.js';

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

/** Returns the exit status. */
export function run(casePath: string, options: RunOptions): Promise<number> {
  return withCase(casePath, options.set ?? [], async (entry) => {
    const { backend, threads, out: folder, resume = false } = options;
    const name = basename(casePath, extname(casePath));
    if (resume && !isTransient(entry))
      throw new InputError('--resume continues a run in time, but this case is steady.');
    const { file, probes = [] } = entry.output ?? {};
    const encode = await encoderFor(file ?? '');
    // The files that the case asks for at its end, and how to make each.
    const outputs = new Map<string, (outcome: Outcome) => Uint8Array | string>();
    if (file !== undefined) outputs.set(resolve(folder, file), (outcome) => encode(outcome, outcome.report.time));
    if (probes.length > 0 && !isTransient(entry))
      outputs.set(resolve(folder, `${name}-probes.csv`), ({ csv }) => csv());
    for (const [path] of outputs) requireWritable(path);
    const host = nodeHost(dirname(casePath));
    const progress = new ProgressLine();
    const settings = { folder, name, file, resume, encode, say: progress.say };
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
      report.referenceDifference = relativeDifference(own, expected);
    }

    // The report comes first, so that a disk that has filled up does not cost it.
    process.stdout.write(options.json ? `${JSON.stringify(report)}\n` : `${summarize(report)}\n`);
    for (const note of report.notes) progress.say(`Note: ${note}`);
    if (report.failure) {
      const unwritten = outputs.size > 0 && !recorder ? ' No files were written.' : '';
      progress.say(`${recorder ? 'Failed' : 'Not converged'}. ${report.failure}${unwritten}`);
      return 3;
    }
    for (const path of recorder?.written ?? []) progress.say(`Wrote ${path}`);
    if (report.interrupted) {
      progress.say('Interrupted. Run again with --resume to go on.');
      return 128 + constants.signals[recorder?.signal ?? 'SIGINT'];
    }
    for (const [path, contents] of outputs) {
      writeAtomically(path, contents(result));
      progress.say(`Wrote ${path}`);
    }
    return 0;
  });
}
