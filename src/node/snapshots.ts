// Writes fields to a .vtu file, to a .pvtu file with a piece for each rank, or to a .png picture.
import { basename } from 'node:path';
import { groupedFields, type Snapshot } from '../case/result.js';
import { range } from '../common/arrays.js';
import type { Team } from '../common/team.js';
import { formatNumber } from '../common/text.js';
import { writePvtu } from '../formats/vtu.js';
import { collectGrid } from '../mesh/grid.js';
import { writeAtomically } from './files.js';

export const isPng = (path: string): boolean => /\.png$/i.test(path);
export const asPvtu = (path: string): string => path.replace(/\.vtu$/i, '.pvtu');

/** All ranks call it. It returns the path of the file to open. */
export type SnapshotWriter = (path: string, snapshot: Snapshot, time?: number) => string;

function writeFields(team: Team, path: string, { vtu, grid, fields, indicator }: Snapshot): string {
  const pieceOf = (rank: number) => (team.size > 1 ? path.replace(/\.vtu$/i, `_${rank}.vtu`) : path);
  writeAtomically(pieceOf(team.rank), vtu());
  if (team.size === 1) return path;
  // The list is written once all its pieces are.
  team.any(false);
  const pieces = range(team.size).map((rank) => basename(pieceOf(rank)));
  if (team.rank === 0)
    writeAtomically(
      asPvtu(path),
      writePvtu(groupedFields(grid.dimension, fields), indicator ? ['indicator'] : [], pieces),
    );
  return asPvtu(path);
}

/** Only a run that draws loads the code for it. */
export async function writerFor(file: string, team: Team): Promise<SnapshotWriter> {
  if (!isPng(file)) return (path, snapshot) => writeFields(team, path, snapshot);
  const { drawPng } = await import('../picture/png.js');
  return (path, { grid, fields, picture }, time) => {
    const title = time === undefined ? picture.field : `${picture.field} at t = ${formatNumber(time)}`;
    // An average is zero until it begins.
    const whole = collectGrid(team, grid, fields[picture.field] ?? new Float64Array(grid.nodes));
    if (whole) writeAtomically(path, drawPng(whole.grid, whole.field, picture, title));
    return path;
  };
}
