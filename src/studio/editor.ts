// The case's text, with its errors in place, and an input for each number under `define`.
import { yaml } from '@codemirror/lang-yaml';
import { type Diagnostic, forceLinting, linter, lintGutter, setDiagnostics } from '@codemirror/lint';
import { Prec } from '@codemirror/state';
import { oneDark } from '@codemirror/theme-one-dark';
import { keymap, lineNumbers } from '@codemirror/view';
import { EditorView, minimalSetup } from 'codemirror';
import { isMap, isScalar, parseDocument } from 'yaml';
import { CaseFile } from '../case/case-file.js';
import { definitionsOf } from '../case/definitions.js';
import { type Case, checkCase } from '../case/schema.js';
import { InputError } from '../common/errors.js';
import { byId, create } from './dom.js';
import type { Problem } from './solver.worker.js';

export interface EditorActions {
  run(): void;
  /** A parameter's input has changed the text. */
  retune(): void;
  edited(): void;
}

export class Editor {
  private readonly view: EditorView;
  /** What the solver found wrong with a text. */
  private found?: { text: string; problem: Problem };

  constructor(private readonly actions: EditorActions) {
    const run = () => {
      actions.run();
      return true;
    };
    this.view = new EditorView({
      parent: byId('editor'),
      extensions: [
        minimalSetup,
        lineNumbers(),
        lintGutter(),
        yaml(),
        oneDark,
        linter(() => this.diagnose(), { delay: 300 }),
        Prec.highest(keymap.of([{ key: 'Mod-Enter', run }])),
        EditorView.lineWrapping,
        EditorView.contentAttributes.of({ 'aria-label': 'The case, in YAML. Control and Enter runs it.' }),
        EditorView.updateListener.of(({ docChanged, transactions }) => {
          if (!docChanged) return;
          // The input that made a change keeps its focus.
          if (!transactions.some((transaction) => transaction.isUserEvent('retune'))) this.listParameters();
          actions.edited();
        }),
      ],
    });
  }

  get text(): string {
    return this.view.state.doc.toString();
  }

  /** It is an edit like any other, so Undo brings the old text back. */
  set text(insert: string) {
    this.view.dispatch({ changes: { from: 0, to: this.view.state.doc.length, insert } });
    forceLinting(this.view);
  }

  /** The case, or what is wrong with it as far as the text alone tells. */
  parse(): Case | Problem {
    try {
      const entry = checkCase(this.file().value);
      definitionsOf(entry);
      return entry;
    } catch (error) {
      if (error instanceof InputError) return error;
      throw error;
    }
  }

  /** Marks a problem with `text` for as long as that is the text, or with none clears the mark. */
  mark(text: string, problem?: Problem): void {
    this.found = problem && { text, problem };
    this.view.dispatch(setDiagnostics(this.view.state, this.diagnose()));
  }

  private file(): CaseFile {
    return new CaseFile(new TextEncoder().encode(this.text), 'line');
  }

  private diagnose(): Diagnostic[] {
    const parsed = this.parse();
    const problem = 'message' in parsed ? parsed : this.found?.text === this.text ? this.found.problem : undefined;
    if (!problem?.path) return [];
    const { message, path } = problem;
    const explained = path.length > 0 ? this.file().explain({ message, path }) : message;
    const { doc } = this.view.state;
    const line = doc.line(Math.min(doc.lines, Number(/^line:(\d+)/.exec(explained)?.[1] ?? 1)));
    const from = line.from + line.text.length - line.text.trimStart().length;
    return [{ from, to: line.to, severity: 'error', message: explained.replace(/^line(:\d+)?: /, '') }];
  }

  /** [name, value, where the value stands in the text] */
  private parameters(): [string, number, number[]][] {
    const definitions = parseDocument(this.text, { logLevel: 'silent' }).get('define');
    return (isMap(definitions) ? definitions.items : []).flatMap(({ key, value }) =>
      isScalar(value) && typeof value.value === 'number' && value.range
        ? [[String(key), value.value, value.range]]
        : [],
    );
  }

  private listParameters(): void {
    const home = byId('parameters');
    const inputs = this.parameters().map(([name, value]) => {
      const input = create('input', { type: 'number', step: 'any', value: String(value), name });
      input.onchange = () => {
        const [from, to] = this.parameters().find(([key]) => key === name)?.[2] ?? [];
        if (from === undefined || input.value === '') return;
        this.view.dispatch({ changes: { from, to, insert: input.value }, userEvent: 'retune' });
        this.actions.retune();
      };
      return create('label', {}, name, input);
    });
    home.replaceChildren(...inputs);
  }
}
