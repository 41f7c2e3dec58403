// The schemes differentiate a radius or a diffusivity as a formula, which cannot see a jump. A jump would give a wrong answer
// that still seems to converge, so it is looked for.
import { arrays, range } from '../common/arrays.js';
import { derivativeBy } from '../formula/differentiate.js';
import { compileFormulas } from '../formula/evaluate.js';
import type { Expression } from '../formula/expression.js';
import { type Patch, positionsOf } from './patch.js';
import { inPieces } from './sampling.js';

/** The first point of a path at which a formula changes by much more than its slopes explain, or -1. Changes below `noise` times its size pass. */
export function findJump(
  formula: Expression,
  path: Record<string, Float64Array>,
  noise: number,
  size?: Float64Array,
): number {
  const names = Object.keys(path);
  const [values, ...slopes] = arrays(1 + names.length, path[names[0]].length);
  compileFormulas([formula, ...names.map((name) => derivativeBy(formula, name))])({ z: 0, t: 0, ...path }, [
    values,
    ...slopes,
  ]);
  return values.findIndex((value, at) => {
    if (at === 0) return false;
    const [before, after] = [at - 1, at].map((end) =>
      names.reduce((rise, name, axis) => rise + slopes[axis][end] * (path[name][at] - path[name][at - 1]), 0),
    );
    const unexplained = Math.abs(value - values[at - 1] - (before + after) / 2);
    return unexplained > Math.abs(before) + Math.abs(after) + noise * Math.abs(size?.[at] ?? value);
  });
}

/** Paths that cross a patch closely in both directions, each as [x, y]. */
export function linesOver({ axes, chart }: Patch): Float64Array[][] {
  const grid = axes.map((axis) => {
    const places = inPieces(axis, 300, Float64Array.of(0));
    return axis.periodic ? Float64Array.of(...places, places[0]) : places;
  });
  return range(2).flatMap((across) =>
    range(15).map((line) =>
      positionsOf(chart, grid.with(across, grid[across].slice(20 * line + 10, 20 * line + 11))).slice(0, 2),
    ),
  );
}
