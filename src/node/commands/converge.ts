import { basename, extname, resolve } from 'node:path';
import type { Team } from '../../common/team.js';
import { plotConvergence, studyConvergence, summarizeConvergence, usualOrders } from '../../diagnostics/convergence.js';
import { requireWritable, writeAtomically } from '../files.js';
import { ProgressLine } from '../progress.js';
import { type CaseOptions, hostFor, withCase } from './run.js';

export interface ConvergeOptions extends CaseOptions {
  orders?: number[];
}

/** Returns the exit status. */
export function converge(casePath: string, options: ConvergeOptions, ranks: Team): Promise<number> {
  return withCase(casePath, options.set ?? [], async (entry) => {
    const { backend, threads, orders = usualOrders(entry) } = options;
    const host = hostFor(casePath, entry, ranks);
    if (host === undefined) return 0;
    const path = resolve(options.out, `${basename(casePath, extname(casePath))}-convergence.svg`);
    requireWritable(path);
    const progress = new ProgressLine(ranks.rank > 0);
    const optionsAt = (order: number) => ({ backend, threads, onProgress: progress.follow(`Order ${order}`) });
    const study = await studyConvergence(host, entry, orders, optionsAt).finally(progress.clear);
    if (ranks.rank > 0) return 0;
    process.stdout.write(`${options.json ? JSON.stringify(study) : summarizeConvergence(study)}\n`);
    const failed = study.rows.filter(({ failure }) => failure);
    for (const { order, failure } of failed) progress.say(`Order ${order} failed. ${failure}`);
    const plot = plotConvergence(study);
    if (plot !== undefined) writeAtomically(path, plot);
    progress.say(plot === undefined ? 'There is no error to plot.' : `Wrote ${path}`);
    return failed.length > 0 ? 3 : 0;
  });
}
