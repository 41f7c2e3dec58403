// Reads a case from YAML or JSON text, applies overrides, and finds the line of a key.
import { type Document, isMap, isPair, isScalar, isSeq, LineCounter, type Node, parseDocument, visit } from 'yaml';
import { formatPath, InputError, type KeyPath, messageOf } from '../common/errors.js';
import { formatBytes, quote } from '../common/text.js';
import { asciiCompatible, decodeText } from '../formats/text.js';

export const maxCaseBytes = 4 * 2 ** 20;
/** The most values that aliases may expand to. */
const maxAliasExpansion = 10_000;

const quoteIt = 'Put the formula in quotes: "x < 0 ? a : max(b, c)".';
const decimalComma = 'If that is a decimal comma, write a point instead: 0.5. Otherwise put a space after the comma.';

/** YAML forbids tabs in indentation, and editors insert them all the same. */
function tidy(text: string): string {
  const widen = (indent: string) =>
    ' '.repeat([...indent].reduce((width, blank) => (blank === '\t' ? width + 8 - (width % 8) : width + 1), 0));
  return text
    .replace(/\r\n?/g, '\n')
    .replaceAll('\u00a0', ' ')
    .replace(/^[ \t]+/gm, widen);
}

const plainText = (node: unknown) => (isScalar(node) && node.type === 'PLAIN' ? (node.source ?? '') : '');

/** Inside [] and {}, YAML cuts unquoted text at each comma and ": ". Finds where that has happened to a formula or a number. */
function findSplit(document: Document, text: string): { offset: number; reason: string } | undefined {
  let found: ReturnType<typeof findSplit>;
  visit(document, {
    Collection(_, collection, ancestors) {
      if (!collection.flow) return undefined;
      const nodes = collection.items
        .flatMap((item) => (isPair(item) ? [item.key, item.value] : [item]))
        .filter(isScalar);
      const gaps = nodes.slice(1).map((node, at) => text.slice(nodes[at].range?.[1], node.range?.[0]));
      const parent = ancestors.at(-1);
      // [4,4,4] is a list, but [0,5, 1] and {dirichlet: 0,5} hold a half.
      const spaced = gaps.some((gap) => gap !== ',') && !(isPair(parent) && plainText(parent.key) === 'elements');
      for (const [at, node] of nodes.entries()) {
        const [own, next, offset] = [plainText(node), plainText(nodes[at + 1]), node.range?.[0] ?? 0];
        if (own.split('(').length > own.split(')').length && gaps[at]?.includes(',')) {
          found = { offset, reason: `YAML cut a formula at the comma after ${quote(own)}. ${quoteIt}` };
        } else if (own.includes('?') && gaps[at]?.includes(':')) {
          found = { offset, reason: `YAML cut a formula at the colon after ${quote(own)}. ${quoteIt}` };
        } else if (
          spaced &&
          gaps[at] === ',' &&
          /(^|[^\w.])\d+$/.test(own) &&
          /^\d+(?![\d.])/.test(next) &&
          !/^:/.test(gaps[at + 1] ?? '')
        ) {
          found = { offset, reason: `${quote(`${own},${next}`)} reads as two entries. ${decimalComma}` };
        }
        if (found) return visit.BREAK;
      }
      return undefined;
    },
  });
  return found;
}

function parseYaml(original: string, place: (line: number) => string) {
  const text = tidy(original);
  const lineCounter = new LineCounter();
  const lineAt = (offset: number) => lineCounter.linePos(offset).line;
  try {
    const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true, logLevel: 'error' });
    const [problem] = [...document.errors, ...document.warnings];
    const split = findSplit(document, text);
    if (split) throw new InputError(`${place(lineAt(split.offset))}: ${split.reason}`);
    if (problem) {
      const line = text.split('\n')[lineAt(problem.pos[0]) - 1] ?? '';
      const hint = /\?.*:\s|(^|[:,[]\s*)[!*|>&]/.test(line)
        ? ` If this is a formula, YAML took part of it for its own syntax. ${quoteIt}`
        : '';
      const reason =
        problem.code === 'MULTIPLE_DOCS' ? 'A case is one document, with no second "---"' : problem.message;
      const mixed = /^ *\t/m.test(original) && /^ +\S/m.test(original);
      const tabs = mixed ? ' The file is indented with both tabs and spaces; use spaces only.' : '';
      throw new InputError(`${place(lineAt(problem.pos[0]))}: this is not valid YAML. ${reason}.${hint}${tabs}`);
    }
    return { document, lineAt, value: document.toJS({ maxAliasCount: maxAliasExpansion }) as unknown };
  } catch (error) {
    if (error instanceof InputError) throw error;
    const excessive = /Excessive alias/.test(messageOf(error));
    throw new InputError(
      `${place(1)}: ${excessive ? `its aliases expand past the limit of ${maxAliasExpansion} values` : messageOf(error)}.`,
    );
  }
}

/** A copy of `tree` with one entry replaced, or removed if `value` is null. Aliases share objects, so none is changed. */
function withEntry(tree: unknown, path: readonly string[], value: unknown, whole: string): unknown {
  if (path.length === 0) return value;
  const [key, ...rest] = path;
  if (Array.isArray(tree)) {
    if (!/^\d+$/.test(key) || Number(key) > tree.length)
      throw new InputError(`--set ${whole}: ${quote(key)} is not a position in a list of ${tree.length}.`);
    const item = withEntry(tree[Number(key)], rest, value, whole);
    return tree.toSpliced(Number(key), 1, ...(item === null ? [] : [item]));
  }
  const entries = new Map(typeof tree === 'object' ? Object.entries(tree ?? {}) : []);
  entries.set(key, withEntry(entries.get(key), rest, value, whole));
  if (entries.get(key) === null) entries.delete(key);
  return Object.fromEntries(entries);
}

export class CaseFile {
  /** Not yet checked against the schema. */
  value: unknown;
  private readonly parsed: ReturnType<typeof parseYaml>;
  private readonly overridden: string[][] = [];

  constructor(
    bytes: Uint8Array,
    private readonly name: string,
  ) {
    if (bytes.length > maxCaseBytes)
      throw new InputError(
        `${name} is larger than the limit of ${formatBytes(maxCaseBytes)} for a case file. Is it a mesh?`,
      );
    const text = decodeText(asciiCompatible(bytes));
    if (/^\s*(\$MeshFormat|#v00\d )/.test(text))
      throw new InputError(`${name} is a mesh, not a case. Name it under mesh.file in a case, or use "lobatto mesh".`);
    this.parsed = parseYaml(text, (line) => `${name}:${line}`);
    this.value = this.parsed.value;
    if (this.value === null) throw new InputError(`${name} is empty.`);
  }

  /** Applies `path=value`. The path has dots or [0] between keys, and quotes round a key that holds either. */
  override(assignment: string): void {
    const [, pathText, valueText] = /^((?:"[^"]*"|[^="])+)=(.*)$/s.exec(assignment) ?? [];
    const path = [...(pathText ?? '').matchAll(/"([^"]*)"|[^.[\]]+/g)].map(([text, quoted]) => quoted ?? text.trim());
    if (path.length === 0)
      throw new InputError(`--set ${quote(assignment)}: expected path=value, such as solver.tolerance=1e-10.`);
    const { value, document } = parseYaml(valueText, () => `--set ${pathText}`);
    // Alone on a line, "a ? b : c" is valid YAML, for a mapping.
    const isFormula =
      isMap(document.contents) && !document.contents.flow && plainText(document.contents.items[0].key).includes('?');
    this.value = withEntry(this.value, path, isFormula ? valueText : value, pathText);
    // A case has a step or a CFL number, so setting one drops the other.
    const rival = path.length === 2 && path[0] === 'time' && value !== null && { step: 'cfl', cfl: 'step' }[path[1]];
    if (typeof rival === 'string') this.value = withEntry(this.value, ['time', rival], null, pathText);
    this.overridden.push(path);
  }

  /** The error's message, led by where its key came from. */
  explain({ path, message }: Pick<InputError, 'path' | 'message'>): string {
    if (path.length === 0) return message;
    const leadsTo = (keys: string[]) => keys.slice(0, path.length).every((key, depth) => key === String(path[depth]));
    const override = this.overridden.findLast(
      (keys) => leadsTo(keys) && (keys.length <= path.length || this.lineOf(path, true) === undefined),
    );
    if (override) return `--set ${formatPath(override)}: ${message.replace(`${formatPath(override)}: `, '')}`;
    const line = this.lineOf(path, false);
    return `${this.name}${line === undefined ? '' : `:${line}`}: ${message}`;
  }

  /** Unless `exact`, the line of the nearest enclosing key serves for one that is absent. */
  private lineOf(path: KeyPath, exact: boolean): number | undefined {
    let node: unknown = this.parsed.document.contents;
    let marker: Node | undefined;
    for (const key of path) {
      const pair = isMap(node)
        ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === String(key))
        : undefined;
      node = isSeq(node) ? node.items[Number(key)] : pair?.value;
      if (node === undefined && exact) return undefined;
      if (node === undefined) break;
      marker = (pair?.key ?? node) as Node;
    }
    return marker?.range ? this.parsed.lineAt(marker.range[0]) : undefined;
  }
}
