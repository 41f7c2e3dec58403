// Runs the editor's case in the solver's worker, and feeds the picture, the plots and the status line.
import { proxy, wrap } from 'comlink';
import { tabulate } from '../case/monitors.js';
import type { SolveOptions } from '../case/options.js';
import type { Progress } from '../case/report.js';
import { summarize } from '../case/summary.js';
import { counted, formatNumber } from '../common/text.js';
import { byId, create } from './dom.js';
import { Editor } from './editor.js';
import { Plots } from './plots.js';
import type { Opened, Problem, Solver } from './solver.worker.js';
import { Viewer } from './viewer.js';

export function say(text: string, isError = false): void {
  const message = byId('message');
  if (message.textContent !== text) Object.assign(message, { textContent: text, className: isError ? 'error' : '' });
}

const residualRow = (residual: number) =>
  new Map([['residual', [['residual', residual || Number.EPSILON] as [string, number]]]]);

export class Session {
  readonly solver = wrap<Solver>(new Worker('solver.worker.js', { type: 'module' }));
  readonly plots = new Plots();
  readonly editor = new Editor({
    run: () => this.start(),
    retune: () => this.start(true),
    edited: () => this.showButton(),
  });
  private readonly viewer = new Viewer();
  private readonly field = byId<HTMLSelectElement>('field');
  /** The text that was last started, and what came of it. */
  private current?: { text: string; opened?: Opened; time?: number };
  /** Whether it is setting up, solving or stepping. */
  private running = false;
  /** Whether the picture is of this case, with these parameters or earlier ones. */
  private shown = false;
  /** Counts starts and pauses, so that the answers to earlier ones can be told and dropped. */
  private turn = 0;

  /** `findMesh` gives the contents of a mesh that a case names, if it can. */
  constructor(private readonly findMesh: (name: string) => Promise<Uint8Array | undefined>) {
    this.field.onchange = () => this.showField();
    byId('restart').onclick = byId('backend').onchange = () => this.start();
    byId('run').onclick = () => {
      if (this.current?.text !== this.editor.text) this.start();
      else if (this.running) this.pause();
      else if (this.current.opened?.end === undefined) this.start();
      else this.play();
    };
  }

  /** With `carry`, a flow goes on from its present state, and the view stays. */
  async start(carry = false): Promise<void> {
    const { editor, plots, solver, field } = this;
    const [entry, { text }] = [editor.parse(), editor];
    this.pause();
    if ('message' in entry) return this.fail(text, entry);
    const { turn } = this;
    const carried = carry && this.shown;
    [this.current, this.shown, this.running] = [{ text }, carried, true];
    this.showButton();
    say('');
    editor.mark(text);
    byId('status').textContent = 'Setting up…';
    const name = entry.mesh.file;
    const mesh = name === undefined ? undefined : await this.findMesh(name);
    if (turn !== this.turn) return;
    if (name !== undefined && !mesh)
      return this.fail(text, { message: `The mesh ${name} is not here. Drop it on the page.`, path: ['mesh', 'file'] });

    const transient = 'time' in entry;
    if (!(carried && transient)) plots.clear(transient ? 't' : 'iteration');
    const onProgress = ({ iterations, residual }: Progress) => {
      if (turn !== this.turn) return;
      plots.add(iterations, residualRow(residual));
      byId('status').textContent = `Solving: iteration ${iterations}, residual ${residual.toExponential(1)}`;
    };
    const options = {
      backend: byId<HTMLSelectElement>('backend').value,
      files: mesh && { [name as string]: mesh },
    } as SolveOptions;
    const opened = await solver.open(entry, options, carried, proxy(onProgress));
    if (turn !== this.turn) return;
    if ('message' in opened) return this.fail(text, opened);

    const { grid, names, picture, report, notes } = opened;
    [this.current, this.shown, this.running] = [{ text, opened, time: opened.time }, true, false];
    this.showButton();
    const shown = carried && names.includes(field.value) ? field.value : picture.field;
    field.replaceChildren(...names.map((each) => create('option', { selected: each === shown }, each)));
    this.viewer.open(grid, picture, carried);
    const size = `${counted(grid.elements, 'element')} of order ${grid.order}`;
    byId('adapter').textContent = `${opened.backend}, ${opened.precision} precision, on ${opened.adapter}. ${size}.`;
    await this.showField();
    if (turn !== this.turn) return;
    if (!report) return this.play();
    const results = summarize(report)
      .split('\n')
      .filter((line) => /^(Error|Probe|Integral|Force)/.test(line));
    say([report.failure ?? [], notes, results].flat().join('\n'), !report.converged);
    const verdict = report.converged ? 'Solved' : 'Not converged';
    byId('status').textContent =
      `${verdict}: ${counted(report.iterations, 'iteration')} in ${formatNumber(report.seconds.solve, 2)} s, residual ${report.residual.toExponential(1)}`;
  }

  pause(): void {
    if (this.running && !this.current?.opened) {
      this.solver.stop();
      byId('status').textContent = 'Stopped';
    }
    this.running = false;
    this.turn++;
    this.showButton();
  }

  /** A flow that has reached its end may be run on past it. */
  private async play(): Promise<void> {
    const { current, turn } = this;
    if (current?.opened?.end === undefined) return;
    const end = (current.time ?? -Infinity) < current.opened.end ? current.opened.end : Infinity;
    this.running = true;
    this.showButton();
    while (turn === this.turn) {
      const advanced = await this.solver.advance(end);
      if (current !== this.current) return;
      if ('message' in advanced) {
        this.pause();
        return say(advanced.message, true);
      }
      const { time, steps, cfl, residual, readings, notes } = advanced;
      current.time = time;
      this.plots.add(time, new Map([...tabulate(readings), ...residualRow(residual)]));
      byId('status').textContent =
        `t = ${time.toPrecision(4)} · step ${steps.toLocaleString('en-US')} · CFL ${cfl.toFixed(2)}${time >= end ? ' · finished' : ''}`;
      if (byId('message').className !== 'error' || current.text === this.editor.text) say(notes.join('\n'));
      await this.showField();
      if (time >= end && turn === this.turn) this.pause();
    }
  }

  private async showField(): Promise<void> {
    const [{ current }, name] = [this, this.field.value];
    const values = current?.opened && (await this.solver.read(name));
    if (values && current === this.current) this.viewer.show(name, values);
  }

  private showButton(): void {
    const edited = this.current !== undefined && this.current.text !== this.editor.text;
    byId('run').textContent = edited ? 'Run edits' : this.running ? (this.current?.opened ? 'Pause' : 'Stop') : 'Run';
  }

  private fail(text: string, problem: Problem): void {
    this.running = false;
    this.showButton();
    this.editor.mark(text, problem);
    say(problem.message.replace(/^line:/, 'Line '), true);
    if (!this.current?.opened) byId('status').textContent = '';
  }
}
