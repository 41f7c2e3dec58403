import type { Snapshot } from '../case/result.js';
import { formatNumber } from '../common/text.js';

export const isPng = (path: string): boolean => /\.png$/i.test(path);

/** Returns a function that gives the contents of a .vtu or .png file. Only a run that draws loads the code for it. */
export async function encoderFor(path: string): Promise<(snapshot: Snapshot, time?: number) => Uint8Array> {
  if (!isPng(path)) return (snapshot) => snapshot.vtu();
  const { drawPng } = await import('../picture/png.js');
  return ({ grid, fields, picture }, time) => {
    const title = time === undefined ? picture.field : `${picture.field} at t = ${formatNumber(time)}`;
    // An average is zero until it begins.
    return drawPng(grid, fields[picture.field] ?? new Float64Array(grid.nodes), picture, title);
  };
}
