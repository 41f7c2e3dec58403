// Solves the rows of one patch by GMRES. With the dense factors as its preconditioner, that is a refined direct solve.
import { Matrix as Dense, LuDecomposition } from 'ml-matrix';
import { maxMagnitude, range, sum } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import { Banded } from '../solvers/banded.js';
import { gmres, type Linear } from './gmres.js';
import type { Axis, Patch } from './patch.js';
import { type Problem, type Settings, type Solution, valuesOf } from './problem.js';
import { gapsAround, Rows } from './rows.js';

export interface Preconditioner {
  readonly name: string;
  readonly apply: Linear;
}

/** Dense factors of this many nodes take a minute or two. */
const maxDenseNodes = 5000;

function direct(rows: Rows): Linear {
  const size = rows.load.length;
  if (size > maxDenseNodes)
    throw new InputError(`dense factors serve up to ${maxDenseNodes} nodes, but there are ${size}. Lower the order.`, [
      'solver',
      'preconditioner',
    ]);
  const entries = range(size).map(() => new Float64Array(size));
  const derivatives = rows.patch.axes.map((axis) => axis.derivatives().map(({ values }) => values));
  rows.forEachEntry(derivatives, (row, column, value) => {
    entries[row][column] += value;
  });
  const factors = new LuDecomposition(new Dense(entries));
  return (input) =>
    factors.isSingular()
      ? input.map(() => Number.NaN)
      : Float64Array.from(factors.solve(Dense.columnVector(input)).to1DArray());
}

/** Three-point first and second derivatives, [row][column]. An end has the one-sided first alone. */
function differences(axis: Axis): Float64Array[] {
  const size = axis.nodes.length;
  const [first, second] = range(2).map(() => new Float64Array(size * size));
  for (const row of range(size)) {
    const gaps = gapsAround(axis, row);
    const [before, after] = gaps;
    for (const [side, gap] of gaps.entries()) {
      if (gap === undefined) continue;
      const step = 2 * side - 1;
      const weights = before && after ? [step / 2, 2 / (before + after)] : [step, 0];
      for (const [order, values] of [first, second].entries()) {
        values[row * size + ((row + step + size) % size)] += weights[order] / gap;
        values[row * size + row] -= weights[order] / gap;
      }
    }
  }
  return [first, second];
}

/** The same rows by finite differences on the same nodes (Orszag; Heinrichs 1998). */
function finiteDifference(rows: Rows): Linear {
  const { axes } = rows.patch;
  const [width, height] = axes.map(({ nodes }) => nodes.length);
  // Taking a periodic axis from both ends in turn keeps its neighbours within two lines of each other.
  const lineOf = (j: number) => (axes[1].periodic ? Math.min(2 * j, 2 * (height - j) - 1) : j);
  const places = Int32Array.from(rows.load, (_, node) => lineOf(Math.floor(node / width)) * width + (node % width));
  const band = (axes[1].periodic ? 2 : 1) * width + 1;
  const matrix = new Banded(places.length, band, band);
  rows.forEachEntry(axes.map(differences), (row, column, value) => matrix.add(places[row], places[column], value));
  matrix.factor();
  const ordered = new Float64Array(places.length);
  return (input) => {
    for (const [node, place] of places.entries()) ordered[place] = input[node];
    matrix.solve(ordered);
    return input.map((_, node) => ordered[places[node]]);
  };
}

export function preconditionerOf(rows: Rows, { preconditioner = 'finite-difference' }: Settings): Preconditioner {
  return { name: preconditioner, apply: (preconditioner === 'direct' ? direct : finiteDifference)(rows) };
}

/**
 * A floating problem gets the term c mean(u), which makes it regular. What that term comes to is the imbalance of the
 * data. The preconditioner sees c u in its place.
 */
export async function solvePatch(
  patch: Patch,
  problem: Problem,
  settings: Settings,
  precondition = preconditionerOf,
): Promise<Solution> {
  const [x, y] = patch.chart([Float64Array.of(-0.5, 0.5), Float64Array.of(0)], 1).flat();
  const plain = new Rows(patch, problem);
  const floating = plain.coefficients[0].every((value) => value === 0);
  const shift = floating ? -valuesOf(problem.operator[3], [x, y])[0] / Math.hypot(x[1] - x[0], y[1] - y[0]) ** 2 : 0;
  const rows = floating ? new Rows(patch, { ...problem, operator: problem.operator.with(0, shift) }) : plain;
  const inside = new Float64Array(rows.load.length);
  for (const node of rows.groups[4]) inside[node] = rows.scales[node];
  const meanOf = (values: Float64Array) => sum(values) / values.length;
  const apply = (values: Float64Array) => {
    const mean = meanOf(values);
    return rows.apply(values).map((row, node) => row + shift * inside[node] * (mean - values[node]));
  };
  const preconditioner = precondition(rows, settings);
  const solved = await gmres(apply, preconditioner.apply, rows.load, settings);
  const { values } = solved;
  return {
    ...solved,
    points: rows.points,
    parts: () => [{ patch, values }],
    preconditioner: preconditioner.name,
    ...(shift && {
      imbalance: { amount: shift * meanOf(values), share: Math.abs(meanOf(values)) / maxMagnitude(values) },
    }),
  };
}
