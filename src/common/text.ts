import { distance } from 'fastest-levenshtein';

/** ` Did you mean "x"?` when a known name is a plausible misspelling of `name`; otherwise empty. */
export function suggestion(name: string, known: Iterable<string>): string {
  let nearest: string | undefined;
  let fewestEdits = Math.max(2, name.length / 2 + 0.5);
  for (const candidate of known) {
    const edits = distance(name.toLowerCase(), candidate.toLowerCase());
    if (edits < fewestEdits) [nearest, fewestEdits] = [candidate, edits];
  }
  return nearest === undefined ? '' : ` Did you mean "${nearest}"?`;
}

/** Quotes a user's text for a message: shortened, and with control characters escaped. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 57)}...` : text);
}

export function formatNumber(value: number, digits = 6): string {
  return String(Number(value.toPrecision(digits)));
}

export function formatPoint(point: ArrayLike<number>): string {
  return `(${Array.from(point, (value) => formatNumber(value)).join(', ')})`;
}

export function formatBytes(bytes: number): string {
  const units = ['bytes', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
  const step = Math.max(0, Math.min(units.length - 1, Math.floor(Math.log2(bytes) / 10)));
  return `${formatNumber(bytes / 1024 ** step, 3)} ${units[step]}`;
}

/** "1 element", "12,000 elements". */
export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

/** Lays out rows in aligned columns. */
export function formatTable(rows: string[][]): string {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  }
  const pad = (cell: string, column: number) => cell.padEnd(widths[column]);
  return rows.map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}
