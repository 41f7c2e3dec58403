import { basename, dirname, extname, resolve } from 'node:path';
import { createLogUpdate } from 'log-update';
import type { BackendName } from '../../backend/backend.js';
import { CaseFile, maxCaseBytes } from '../../case/case-file.js';
import type { Progress, Report } from '../../case/report.js';
import { type Case, checkCase } from '../../case/schema.js';
import { type Result, solveCase } from '../../case/solve.js';
import { summarize } from '../../case/summary.js';
import { relativeDifference } from '../../common/arrays.js';
import { InputError } from '../../common/errors.js';
import { readLimited, requireWritable, writeAtomically } from '../files.js';
import { nodeHost } from '../host.js';

export interface RunOptions {
  backend: BackendName | 'auto';
  set?: string[];
  threads?: number;
  out: string;
  json?: boolean;
  verify?: boolean;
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

/** One line that updates in place on a terminal. A log gets a line every ten seconds. */
function progressLine(): { show: (label: string) => (progress: Progress) => void; clear: () => void } {
  const { stderr } = process;
  const update = createLogUpdate(stderr, { showCursor: true });
  const began = performance.now();
  let shown = began;
  const show = (label: string) => (progress: Progress) => {
    const now = performance.now();
    if (now - shown < (stderr.isTTY ? 100 : 10_000)) return;
    shown = now;
    const line = `${label}: iteration ${progress.iterations}, residual ${progress.residual.toExponential(1)}, ${((now - began) / 1000).toFixed(1)} s`;
    if (stderr.isTTY) update(line);
    else stderr.write(`${line}\n`);
  };
  return { show, clear: () => stderr.isTTY && update.clear() };
}

/** The files that a case asks for, and how to make each from its result. */
function outputsOf(
  { output }: Case,
  casePath: string,
  folder: string,
): [string, (result: Result) => Uint8Array | string][] {
  const outputs: ReturnType<typeof outputsOf> = [];
  if (output?.file !== undefined) outputs.push([resolve(folder, output.file), (result) => result.vtu()]);
  if (output?.probes?.length)
    outputs.push([resolve(folder, `${basename(casePath, extname(casePath))}-probes.csv`), (result) => result.csv()]);
  return outputs;
}

/** Returns the exit status. */
export function run(casePath: string, options: RunOptions): Promise<number> {
  return withCase(casePath, options.set ?? [], async (entry) => {
    const outputs = outputsOf(entry, casePath, options.out);
    for (const [path] of outputs) requireWritable(path);
    const host = nodeHost(dirname(casePath));
    const progress = progressLine();
    let result: Result;
    let report: Report & { referenceDifference?: number };
    try {
      result = await solveCase(host, entry, {
        backend: options.backend,
        threads: options.threads,
        onProgress: progress.show('Solving'),
      });
      report = result.report;
      if (options.verify && !report.failure) {
        const reference = await solveCase(host, entry, {
          backend: 'reference',
          onProgress: progress.show('Verifying'),
        });
        report.referenceDifference = Math.max(
          ...Object.entries(result.fields).map(([name, field]) => relativeDifference(field, reference.fields[name])),
        );
      }
    } finally {
      progress.clear();
    }

    // The report comes first, so that a disk that has filled up does not cost it.
    process.stdout.write(options.json ? `${JSON.stringify(report)}\n` : `${summarize(report)}\n`);
    for (const note of report.notes) process.stderr.write(`Note: ${note}\n`);
    if (report.failure) {
      process.stderr.write(`Not converged. ${report.failure}${outputs.length > 0 ? ' No files were written.' : ''}\n`);
      return 3;
    }
    for (const [path, contents] of outputs) {
      writeAtomically(path, contents(result));
      process.stderr.write(`Wrote ${path}\n`);
    }
    return 0;
  });
}
