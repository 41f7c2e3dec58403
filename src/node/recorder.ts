// The files of a transient run: CSV histories, a .pvd series and checkpoints. Rank 0 writes all but the frames' pieces.

import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { constants } from 'node:os';
import { basename, dirname, extname, join, resolve } from 'node:path';
import type { Snapshot } from '../case/result.js';
import type { Recorded, Recorder } from '../case/transient.js';
import { InputError } from '../common/errors.js';
import type { Team } from '../common/team.js';
import type { Source } from '../formats/checkpoint.js';
import { formatCsv } from '../formats/csv.js';
import { writePvd } from '../formats/vtu.js';
import { explaining, openSource, requireWritable, writeAtomically } from './files.js';
import { asPvtu, isPng, type SnapshotWriter } from './snapshots.js';

const checkpointPattern = /^(.*)-(\d+)\.checkpoint$/s;
/** The one before the newest is there in case the newest is damaged. */
const checkpointsKept = 2;
const historyNames = ['probes', 'integrals', 'forces'];
/** Open MPI and Slurm pass the last one on to their ranks, and do not kill them soon after. */
const signals = ['SIGINT', 'SIGTERM', 'SIGUSR2'] as const;

/** The oldest first. */
const byAge = (paths: string[]) => paths.toSorted((a, b) => statSync(a).mtimeMs - statSync(b).mtimeMs);

export interface RecorderSettings {
  readonly folder: string;
  /** The case's, without its extension. */
  readonly name: string;
  /** `output.file` */
  readonly file?: string;
  readonly resume: boolean;
  readonly team: Team;
  readonly writeFrame: SnapshotWriter;
  say(message: string): void;
}

export class FileRecorder implements Recorder {
  readonly resume?: Source & { close(): void };
  /** The number of the signal that asked the run to stop, or 0. */
  signal = 0;
  readonly written = new Set<string>();
  /** The path of the series, without an extension. */
  private readonly series: string;
  /** Rows not yet on disk, by history. */
  private readonly pending = new Map<string, string>();
  private flushed = 0;
  /** The time of the last row from before the checkpoint. */
  private keptUntil = -Infinity;

  constructor(private readonly settings: RecorderSettings) {
    const { folder, name, file = `${name}.vtu` } = settings;
    this.series = resolve(folder, file).slice(0, -extname(file).length);
    requireWritable(join(folder, name));
    if (!settings.resume) return;
    // A case that was renamed goes on from the newest checkpoint of any name.
    const newest = this.checkpoints().at(-1) ?? byAge(this.checkpoints(true)).at(-1);
    if (newest === undefined)
      throw new InputError(`There is no checkpoint in ${folder} to resume from. Check --out, or leave out --resume.`);
    this.resume = openSource(newest);
  }

  interrupted(): boolean {
    this.signal = this.settings.team.max(this.signal);
    return this.signal > 0;
  }

  begin(recorded: Recorded): void {
    for (const signal of signals) process.once(signal, this.stop);
    if (this.leads) this.tidy(recorded);
    // No rank writes before the earlier run's files are out of the way.
    this.settings.team.any(false);
  }

  private get leads(): boolean {
    return this.settings.team.rank === 0;
  }

  private tidy({ lastRow, frames }: Recorded): void {
    const { folder, name } = this.settings;
    this.keptUntil = lastRow ?? -Infinity;
    // What a kill in the middle of a write left.
    for (const each of readdirSync(folder)) {
      if (checkpointPattern.exec(/^\.(.*)\.\w+\.tmp$/s.exec(each)?.[1] ?? '')?.[1] === name) rmSync(join(folder, each));
    }
    if (this.resume && frames.length > 0) this.writeSeries(frames);
    if (!this.resume && this.checkpoints().length > 0) {
      const isFrame = (path: string) =>
        path.startsWith(this.series) &&
        /^((-\d{4,})?(_\d+)?\.(p?vtu|png)|\.pvd)$/i.test(path.slice(this.series.length));
      const pictures = existsSync(dirname(this.series)) ? this.list(dirname(this.series)).filter(isFrame) : [];
      const aside = this.setAside([
        ...this.checkpoints(),
        ...historyNames.map((each) => this.historyPath(each)),
        ...pictures,
      ]);
      this.settings.say(
        `Note: An earlier run's checkpoints and output were moved to ${aside}. To continue a run, use --resume.`,
      );
    }
  }

  row(time: number, tables: ReadonlyMap<string, readonly [string, number][]>): void {
    for (const [table, cells] of this.leads ? tables : []) {
      const path = this.historyPath(table);
      if (!this.pending.has(path)) this.startHistory(path, formatCsv([['t', ...cells.map(([column]) => column)]]));
      this.pending.set(path, (this.pending.get(path) ?? '') + formatCsv([[time, ...cells.map(([, value]) => value)]]));
    }
    if (performance.now() - this.flushed > 1000) this.flush();
  }

  frame(times: readonly number[], snapshot: Snapshot): void {
    this.settings.writeFrame(this.framePath(times.length - 1), snapshot, times[times.length - 1]);
    if (this.leads) this.writeSeries(times);
  }

  checkpoint(steps: number, blocks: Iterable<Uint8Array>): string {
    const { folder, name } = this.settings;
    const path = resolve(folder, `${name}-${String(steps).padStart(8, '0')}.checkpoint`);
    if (!this.leads) {
      // Going through the blocks sends this rank's share of them.
      Array.from(blocks);
      return path;
    }
    this.flush();
    writeAtomically(path, blocks);
    const older = this.checkpoints().filter((each) => each < path);
    for (const each of older.slice(0, Math.max(0, older.length + 1 - checkpointsKept))) rmSync(each);
    for (const each of older) this.written.delete(each);
    this.written.add(path);
    return path;
  }

  warn(message: string): void {
    this.settings.say(`Note: ${message}`);
  }

  close(): void {
    for (const signal of signals) process.off(signal, this.stop);
    this.resume?.close();
    this.flush();
  }

  /** A second signal finds no listener, and ends the process at once. */
  private readonly stop = (signal: NodeJS.Signals): void => {
    this.signal = constants.signals[signal];
    this.settings.say('Stopping after this step, with a checkpoint.');
  };

  private list(folder: string): string[] {
    return readdirSync(folder).map((each) => resolve(folder, each));
  }

  /** The oldest first. */
  private checkpoints(ofAnyCase = false): string[] {
    const { folder, name } = this.settings;
    const owner = (path: string) => checkpointPattern.exec(basename(path))?.[1];
    return this.list(folder)
      .filter((path) => (ofAnyCase ? owner(path) !== undefined : owner(path) === name))
      .sort();
  }

  private historyPath(table: string): string {
    return resolve(this.settings.folder, `${this.settings.name}-${table}.csv`);
  }

  private framePath(frame: number): string {
    return `${this.series}-${String(frame).padStart(4, '0')}${extname(this.settings.file ?? 'frame.vtu')}`;
  }

  private writeSeries(times: readonly number[]): void {
    if (isPng(this.framePath(0))) return;
    // Frames from before a change of name are not part of this series. One may have been written again on other ranks.
    const frames = times.flatMap((time, frame) => {
      const newest = byAge([this.framePath(frame), asPvtu(this.framePath(frame))].filter(existsSync)).at(-1);
      return newest === undefined ? [] : [{ time, file: basename(newest) }];
    });
    writeAtomically(`${this.series}.pvd`, writePvd(frames));
    this.written.add(`${this.series}.pvd`);
  }

  /** A resumed run keeps the rows from before its checkpoint. If the columns have changed, it keeps the old file. */
  private startHistory(path: string, heading: string): void {
    const old = this.resume && existsSync(path) ? readFileSync(path, 'utf8') : heading;
    if (!old.startsWith(heading))
      this.settings.say(
        `Note: The columns of ${path} have changed, so the old file was moved to ${this.setAside([path])}.`,
      );
    const rows = old.startsWith(heading) ? old.slice(heading.length).split('\n').slice(0, -1) : [];
    const kept = rows.filter((row) => Number.parseFloat(row) <= this.keptUntil);
    writeAtomically(path, heading + kept.map((row) => `${row}\n`).join(''));
    this.written.add(path);
  }

  /** Moves files to a new folder, and returns that. */
  private setAside(paths: readonly string[]): string {
    const { folder, name } = this.settings;
    let number = 1;
    while (existsSync(join(folder, `${name}-earlier-${number}`))) number++;
    const aside = resolve(folder, `${name}-earlier-${number}`);
    explaining('write', aside, () => {
      mkdirSync(aside);
      for (const path of paths.filter(existsSync)) renameSync(path, join(aside, basename(path)));
    });
    return aside;
  }

  private flush(): void {
    this.flushed = performance.now();
    for (const [path, rows] of this.pending) {
      this.pending.set(path, '');
      explaining('write', path, () => appendFileSync(path, rows));
    }
  }
}
