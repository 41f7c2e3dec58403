/** RFC 4180. Text that a spreadsheet would take for a formula gets a leading apostrophe. */
export function formatCsv(rows: readonly (readonly (string | number)[])[]): string {
  const formatCell = (cell: string | number) => {
    if (typeof cell === 'number') return String(cell);
    const inert = /^[=+\-@\t\r]/.test(cell) ? `'${cell}` : cell;
    return /[",\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
  };
  return rows.map((row) => `${row.map(formatCell).join(',')}\n`).join('');
}
