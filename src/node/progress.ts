// Progress and messages on standard error. A terminal gets one line that updates in place, and a log one every ten seconds.
import { createLogUpdate } from 'log-update';
import type { Progress } from '../case/report.js';
import { formatNumber } from '../common/text.js';

function formatDuration(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export class ProgressLine {
  private readonly update = createLogUpdate(process.stderr, { showCursor: true });
  private readonly said = new Set<string>();

  /** Of several ranks, all but one are `silent`. */
  constructor(private readonly silent = false) {}

  follow(label: string): (progress: Progress) => void {
    const { stderr } = process;
    const began = performance.now();
    let shown = began;
    /** The first step reported, and the clock's reading then. */
    let first: { time: number; at: number } | undefined;
    return ({ iterations, residual, time, steps, cfl = 0, end = 0 }) => {
      const now = performance.now();
      first ??= { time: time ?? 0, at: now };
      if (this.silent || now - shown < (stderr.isTTY ? 100 : 10_000)) return;
      shown = now;
      const remaining = (((now - first.at) / 1000) * (end - Number(time))) / (Number(time) - first.time);
      const parts =
        time === undefined
          ? [
              `iteration ${iterations}`,
              `residual ${residual.toExponential(1)}`,
              `${((now - began) / 1000).toFixed(1)} s`,
            ]
          : [
              `t = ${formatNumber(time, 5)} of ${formatNumber(end)}`,
              `step ${steps}`,
              `CFL ${cfl.toFixed(2)}`,
              `${iterations} iterations`,
            ];
      if (Number.isFinite(remaining)) parts.push(`${formatDuration(remaining)} left`);
      if (stderr.isTTY) this.update(`${label}: ${parts.join(', ')}`);
      else stderr.write(`${label}: ${parts.join(', ')}\n`);
    };
  }

  /** Prints a line, unless it has been printed before. */
  readonly say = (message: string): void => {
    if (this.silent || this.said.has(message)) return;
    this.said.add(message);
    this.clear();
    process.stderr.write(`${message}\n`);
  };

  readonly clear = (): void => {
    if (process.stderr.isTTY) this.update.clear();
  };
}
