// One Fourier mode's equation along the radius, as a banded system.
//
// Derivatives and products with z are banded from Chebyshev's T to the ultraspherical C^(2) (Olver and Townsend, SIAM
// Review 55, 2013). To collocate is to let the residual be any polynomial that vanishes at the nodes, so those few
// aliases join the unknowns. A series here is the array of its coefficients in T, U or C.
import { addScaled } from '../common/arrays.js';
import { Banded } from '../solvers/banded.js';

export type Series = Float64Array;

const termOf = (series: Series, n: number) => (n >= 0 && n < series.length ? series[n] : 0);

export const fromT = (t: Series): Series => t.map((own, n) => ((n === 0 ? 2 : 1) * own - termOf(t, n + 2)) / 2);
export const fromU = (u: Series): Series => u.map((own, n) => own / (n + 1) - termOf(u, n + 2) / (n + 3));
export const timesZ = (c: Series): Series =>
  c.map((_, n) => (n * termOf(c, n - 1)) / (2 * n + 2) + ((n + 4) * termOf(c, n + 1)) / (2 * n + 6));
export const minus = (first: Series, second: Series): Series => first.map((own, n) => own - second[n]);

/** A series in T and its two derivatives, all in C. */
function jetInC(t: Series): Series[] {
  const slope = t.map((_, n) => (n + 1) * termOf(t, n + 1));
  return [fromU(fromT(t)), fromU(slope), slope.map((_, n) => 2 * termOf(slope, n + 1))];
}

/** A few terms of a series: [degree, coefficient]. */
export type Terms = readonly (readonly number[])[];

export function seriesOf(terms: Terms, length: number): Series {
  const series = new Float64Array(length);
  for (const [degree, value] of terms) if (degree >= 0) series[degree] += value;
  return series;
}

export interface RadialForm {
  /** The length of every series. */
  readonly length: number;
  /** The parts of the operator, which a solve weighs and adds, applied to a function with this jet. */
  parts(jet: Series[]): Series[];
  /** In T: functions that meet the conditions with no data, and one that meets them with the datum 1. */
  readonly basis: readonly Terms[];
  readonly lift: Terms;
  /** In C. */
  readonly aliases: readonly Series[];
  /** The degrees in C whose coefficients are matched. */
  readonly degrees: readonly number[];
}

/** The solution in T, and the squared norms of its system's residual and right side. */
export type RadialSolver = (weights: number[], load: Series, datum: number) => { series: Series; squares: number[] };

export function radialSolver({ length, parts, basis, lift, aliases, degrees }: RadialForm): RadialSolver {
  const partsOf = (terms: Terms) => parts(jetInC(seriesOf(terms, length)));
  const entries: { row: number; column: number; part: number; value: number }[] = [];
  let [lower, upper] = [0, 0];
  for (const [column, own] of [...basis.map(partsOf), ...aliases.map((alias) => [alias])].entries()) {
    for (const [part, series] of own.entries()) {
      for (let row = 0; row < degrees.length; row++) {
        if (series[degrees[row]] === 0) continue;
        entries.push({ row, column, part, value: series[degrees[row]] });
        [lower, upper] = [Math.max(lower, row - column), Math.max(upper, column - row)];
      }
    }
  }
  const lifted = partsOf(lift);
  // The cosine and the sine of a mode share their factors.
  let last: { key: string; factors: Banded } | undefined;
  return (weights, load, datum) => {
    if (last?.key !== weights.join()) {
      const matrix = new Banded(degrees.length, lower, upper);
      for (const { row, column, part, value } of entries) matrix.add(row, column, weights[part] * value);
      last = { key: weights.join(), factors: matrix.factor() };
    }
    for (const [part, series] of lifted.entries()) addScaled(load, -datum * weights[part], series);
    const rest = new Float64Array(degrees.length).map((_, row) => load[degrees[row]]);
    const squareOf = () => rest.reduce((total, value) => total + value * value, 0);
    const [amounts, square] = [last.factors.solve(rest.slice()), squareOf()];
    for (const { row, column, part, value } of entries) rest[row] -= weights[part] * value * amounts[column];
    const series = seriesOf(lift, length).map((value) => value * datum);
    for (const [column, terms] of basis.entries())
      for (const term of terms) series[term[0]] += term[1] * amounts[column];
    return { series, squares: [squareOf(), square] };
  };
}
