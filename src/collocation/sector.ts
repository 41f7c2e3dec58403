// Polar collocation on a sector or a triangle (Heinrichs 1998). The side a = -1 collapses into the apex.
import { barycentricWeights } from '../basis/lagrange.js';
import { chebyshevNodes } from '../basis/rules.js';
import { dot, joined, maxMagnitude, range, split, sum } from '../common/arrays.js';
import { math } from '../formula/algebra.js';
import type { Expression } from '../formula/expression.js';
import { gmres } from './gmres.js';
import { a, b, formulaChart, type Patch, polarChart, polynomialAxis, positionsOf } from './patch.js';
import { dirichlet, type Problem, radiusAt, type Settings, type Solution, type Star, valuesOf } from './problem.js';
import { Rows } from './rows.js';
import { preconditionerOf, solvePatch } from './solve-patch.js';

/** The part of a star between two angles. A triangle is one whose rim is straight. */
export interface Sector extends Star {
  readonly start: number;
  /** Negative if it runs clockwise. */
  readonly angle: number;
  /** The angle from `start`, as a formula of b. By default it is linear. */
  readonly spacing?: Expression;
}

/** The apex's singular terms are powers of r^(1 / this). */
export const cornerExponent = ({ angle }: Sector, { conditions: { start, end } }: Problem): number =>
  (Math.abs(angle) / Math.PI) * (start.flux === 0 && end.flux === 0 ? 1 : 2);

/** Distance goes as (1 + a) to the `exponent`. The corner's own makes its singular terms smooth. */
export function sectorPatch(sector: Sector, order: number, exponent = 1): Patch {
  const angle = math`${sector.start} + ${sector.spacing ?? math`${sector.angle}*(1 + ${b})/2`}`;
  const share = exponent === 1 ? math`(1 + ${a})/2` : math`((1 + ${a})/2)^${exponent}`;
  return {
    axes: range(2).map(() => polynomialAxis(chebyshevNodes(order))),
    chart: polarChart(sector.center, math`${share}*${radiusAt(sector, angle)}`, angle, angle),
    sides: ['apex', 'rim', 'start', 'end'],
    power: 2 * exponent - 1,
  };
}

/** The apex takes its value from the sides that give one. Where the two differ, the solution there is linear in angle. */
function withApex(problem: Problem, sides = ['start', 'end']): Problem {
  const given = sides.filter((name) => problem.conditions[name].flux === 0);
  const apex = dirichlet((points) => {
    const [, , angles] = points;
    const endOf = (name: string) => points.map((values) => (name === 'start' ? values.slice(0, 1) : values.slice(-1)));
    const [first, last = first] = given.map((name) => valuesOf(problem.conditions[name].value, endOf(name))[0]);
    return angles.map(
      (angle) => first + ((last - first) * (angle - angles[0])) / (angles[angles.length - 1] - angles[0]),
    );
  });
  return { ...problem, conditions: { ...problem.conditions, apex } };
}

export const solveSector = (
  sector: Sector,
  problem: Problem,
  settings: Settings,
  cornerMap: boolean,
): Promise<Solution> =>
  solvePatch(
    sectorPatch(sector, settings.order, cornerMap ? cornerExponent(sector, problem) : 1),
    withApex(problem),
    settings,
  );

/** The size of the last Chebyshev coefficient along the radii, beside the solution's: a measure of its error. */
export function radialTail({ values }: Solution, order: number): number {
  const weights = barycentricWeights(chebyshevNodes(order));
  const last = split(values, order + 1).map((line) => dot(line, weights));
  return maxMagnitude(last) / sum(weights.map(Math.abs)) / maxMagnitude(values);
}

/**
 * A triangle with a rectangle of some depth on its side `start`. A sweep solves the triangle with given values on that
 * interface, and then the rectangle with the triangle's flux. GMRES finds the values that a sweep returns unchanged.
 */
export async function solvePatched(
  triangle: Sector,
  depth: number,
  problem: Problem,
  settings: Settings,
): Promise<Solution> {
  const { order } = settings;
  const upper = sectorPatch(triangle, order);
  const [x, y] = positionsOf(upper.chart, [Float64Array.of(-1, 1), Float64Array.of(-1)]);
  const down = (Math.sign(triangle.angle) * depth) / Math.hypot(x[1] - x[0], y[1] - y[0]);
  const place = ([from, to]: Float64Array, across: number) =>
    math`${from} + (1 + ${a})/2*${to - from} + (1 + ${b})/2*${across}`;
  const chart = formulaChart([place(x, down * (y[1] - y[0])), place(y, down * (x[0] - x[1]))]);
  const lower = { axes: upper.axes, chart, sides: ['left', 'right', 'start', 'bottom'] };

  const rowsOf = (patch: Patch, flux: number) => {
    const start = { flux, coefficient: 1 - flux, value: 0 };
    return new Rows(patch, withApex({ ...problem, conditions: { ...problem.conditions, start } }, ['end']));
  };
  const [given, slopes, matched] = [rowsOf(upper, 0), rowsOf(upper, 1), rowsOf(lower, 1)];
  const preconditioners = [given, matched].map((rows) => preconditionerOf(rows, settings));
  // The interface's inner nodes have the same numbers in both patches.
  const shared = matched.groups[2];
  let [iterations, residual, floor] = [0, 0, 0];
  const solve = async (part: number, data: number[], loaded: boolean) => {
    const rows = [given, matched][part];
    const load = rows.load.map((value) => (loaded ? value : 0));
    for (const [at, node] of shared.entries()) load[node] = rows.scales[node] * data[at];
    const solved = await gmres((values) => rows.apply(values), preconditioners[part].apply, load, {
      maxIterations: settings.maxIterations,
    });
    iterations += solved.iterations;
    [residual, floor] = [Math.max(residual, solved.residual), Math.max(floor, solved.floor)];
    return solved.values;
  };
  const sweep = async (values: Float64Array, loaded: boolean) => {
    const above = await solve(0, [...values], loaded);
    const outward = slopes.apply(above);
    const below = await solve(
      1,
      shared.map((node) => -outward[node] / slopes.scales[node]),
      loaded,
    );
    return { fields: [above, below], change: values.map((value, at) => below[shared[at]] - value) };
  };

  const { change } = await sweep(new Float64Array(shared.length), true);
  const apply = async (values: Float64Array) => (await sweep(values, false)).change.map((value) => -value);
  const solved = await gmres(apply, (values) => values, change, {
    ...settings,
    tolerance: settings.tolerance ?? 1e-14,
  });
  const { fields } = await sweep(solved.values, true);
  return {
    points: [0, 1].map((axis) => joined([given.points[axis], matched.points[axis]])),
    values: joined(fields),
    parts: () => [upper, lower].map((patch, at) => ({ patch, values: fields[at] })),
    preconditioner: preconditioners[0].name,
    iterations,
    residual: Math.max(residual, solved.residual),
    floor: Math.max(floor, solved.floor),
    passes: solved.iterations,
  };
}
