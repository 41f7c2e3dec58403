// The two fast solvers for a circular disc. Each takes the angle apart by FFT, and solves each mode in O(N log N).
import { fourierTransform } from '../basis/fourier.js';
import { chebyshevNodes } from '../basis/rules.js';
import { arrays, range, sum } from '../common/arrays.js';
import { once } from '../common/memo.js';
import { alongRadii, polarPatch } from './disc.js';
import { nodesOf, periodicAxis, polynomialAxis, positionsOf } from './patch.js';
import { constantsOf, type Problem, type Settings, type Solution, valuesOf } from './problem.js';
import { fromT, fromU, minus, radialSolver, type Series, seriesOf, timesZ } from './radial.js';
import type { Rows } from './rows.js';
import { solvePatch } from './solve-patch.js';

export interface Circle {
  readonly center: readonly number[];
  readonly radius: number;
}

/** Returns a function that gives the sums of x_j cos(2 pi j k / length), or those with the sine, for k below `count`. */
function trigonometricSums(length: number): (values: Float64Array, kind: 'cos' | 'sin', count: number) => Float64Array {
  const [transform, complex] = [fourierTransform(length), new Float64Array(2 * length)];
  return (values, kind, count) => {
    complex.fill(0);
    for (let j = 0; j < values.length; j++) complex[2 * (j % length)] += values[j];
    const sums = transform(complex);
    return new Float64Array(count).map((_, k) =>
      2 * k > length ? 0 : kind === 'cos' ? sums[2 * k] : -sums[2 * k + 1],
    );
  };
}

type ModeSolver = (wavenumber: number, line: Float64Array) => { line: Float64Array; squares: number[] };

/** Takes data, [angle][ring], to the solution there, by solving for the cosine and the sine of each mode. */
function byModes(
  angles: number,
  solve: ModeSolver,
): (data: Float64Array) => { values: Float64Array; residual: number } {
  const [transform, complex] = [fourierTransform(angles), new Float64Array(2 * angles)];
  return (data) => {
    const rings = data.length / angles;
    const lines = arrays(2 * Math.floor(angles / 2 + 1), rings);
    for (let ring = 0; ring < rings; ring++) {
      complex.fill(0);
      for (let j = 0; j < angles; j++) complex[2 * j] = data[j * rings + ring];
      const spectrum = transform(complex);
      for (let at = 0; at < lines.length; at++) lines[at][ring] = (at % 2 ? -1 : 1) * spectrum[at];
    }
    const modes = lines.map((line, at) => solve(at >> 1, line));
    const values = new Float64Array(data.length);
    for (let ring = 0; ring < rings; ring++) {
      complex.fill(0);
      // Each mode stands for its negative too, unless it is its own.
      for (let at = 0; at < modes.length; at++)
        complex[at] = ((at < 2 || at >= angles + (angles % 2) ? 1 : 2) * modes[at].line[ring]) / angles;
      const sums = transform(complex);
      for (let j = 0; j < angles; j++) values[j * rings + ring] = sums[2 * j];
    }
    const [left, whole] = [0, 1].map((at) => sum(modes.map(({ squares }) => squares[at])));
    return { values, residual: whole === 0 ? 0 : Math.sqrt(left / whole) };
  };
}

const pointsWhere = (points: Float64Array[], chosen: (at: number) => boolean) =>
  points.map((values) => values.filter((_, at) => chosen(at)));

/**
 * Eisen, Heinrichs and Witsch (1991). Along a diameter, z = r / R, mode k is a polynomial with the parity of k. It is
 * collocated at the Chebyshev points of an even order, the centre and the rim included.
 */
export function solveByParity(circle: Circle, problem: Problem, { order }: Settings): Solution {
  const { diffusivity, reaction } = constantsOf(problem) as { diffusivity: number; reaction: number };
  const [half, length, scale] = [order / 2, order + 5, circle.radius ** 2 / diffusivity];
  const alias = (past: number) =>
    fromU(
      fromT(
        seriesOf(
          [
            [order + past, 1],
            [order - past, -1],
          ],
          length,
        ),
      ),
    );
  const every = (parity: number, last: number) => range(last + 1).filter((degree) => degree % 2 === parity);
  const formOf = (parity: number) => ({
    length,
    basis: every(parity, order).map((n) => [
      [n + 2, 1],
      [n, -1],
    ]),
    lift: [[parity, 1]],
  });
  // -(z u'' + u')
  const radial = ([, slope, bend]: Series[]) => timesZ(bend).map((value, n) => -value - slope[n]);
  const others = [0, 1].map((parity) =>
    radialSolver({
      ...formOf(parity),
      parts: (jet) => [timesZ(radial(jet)), jet[0], timesZ(timesZ(jet[0]))],
      aliases: [alias(2 - parity), alias(4 - parity)],
      degrees: every(parity, order + 4),
    }),
  );
  // Times z^2, the equation of mode 0 would say nothing at the centre; so it is multiplied by z alone.
  const zeroth = radialSolver({
    ...formOf(0),
    parts: (jet) => [radial(jet), timesZ(jet[0])],
    aliases: [timesZ(alias(2))],
    degrees: every(1, order + 4),
  });

  const diameter = chebyshevNodes(order);
  const sums = trigonometricSums(2 * order);
  // A line has the source on each ring from the centre out, and then the rim's value.
  const solve = byModes(2 * order, (k, line) => {
    const source = diameter.map((z, at) => {
      const value = line[Math.abs(half - at)] * (k === 0 ? 1 : z * z) * (k % 2 && at > half ? -1 : 1);
      return (scale * value * (at % order ? 2 : 1)) / order;
    });
    const load = fromU(fromT(sums(source, 'cos', length).map((value, n) => (n % order ? value : value / 2))));
    const { series, squares } =
      k === 0
        ? zeroth([1, reaction * scale], timesZ(load), line[half + 1])
        : others[k % 2]([1, k * k, reaction * scale], load, line[half + 1]);
    return { line: sums(series, 'cos', half + 2).map((_, ring, all) => all[Math.max(0, half - ring)]), squares };
  });

  const around = periodicAxis(2 * order);
  const { chart } = polarPatch(circle, diameter, around);
  const points = positionsOf(chart, [diameter.slice(half).map((z) => 2 * z - 1), around.nodes]);
  const source = valuesOf(problem.source, points);
  const rim = valuesOf(
    problem.conditions.rim.value,
    pointsWhere(points, (at) => at % (half + 1) === half),
  );
  const data = new Float64Array(rim.length * (half + 2));
  for (const [j, value] of rim.entries())
    data.set([...source.subarray(j * (half + 1), (j + 1) * (half + 1)), value], j * (half + 2));
  const solved = solve(data);
  const values = solved.values.filter((_, at) => at % (half + 2) <= half);
  const parts = once(() => {
    const across = new Float64Array(rim.length * (order + 1)).map((_, at) => {
      const [j, ring] = [Math.floor(at / (order + 1)), (at % (order + 1)) - half];
      return values[((j + (ring < 0 ? order : 0)) % rim.length) * (half + 1) + Math.abs(ring)];
    });
    return [alongRadii(circle, [polynomialAxis(diameter), around], across)];
  });
  return { points, values, parts, preconditioner: 'none', iterations: 0, residual: solved.residual };
}

/**
 * Bialecki and Karageorghis (2008), for -Lap u + reaction u with flux du/dn + coefficient u on the rim. With z = 1 - 2 r / R,
 * the rings are at z = cos(2 pi i / period). Mode 0 has no slope at the centre, and the others no value.
 */
function chebyshevFourier(
  radius: number,
  order: number,
  period: number,
  reaction: number,
  flux: number,
  coefficient: number,
) {
  const length = order + 3;
  const timesS = (series: Series) => minus(series, timesZ(series));
  const atRim = (n: number) => (n % 2 ? -1 : 1) * (coefficient + (2 * flux * n * n) / radius);
  const [zeroth, others] = [(n: number) => n * n, () => 1].map((atCenter: (n: number) => number) => {
    /** The multiples of T_n and T_{n+1} that give these values to the two conditions. */
    const meeting = (n: number, center: number, rim: number) => {
      const determinant = atCenter(n) * atRim(n + 1) - atCenter(n + 1) * atRim(n);
      return [
        [n, (center * atRim(n + 1) - atCenter(n + 1) * rim) / determinant],
        [n + 1, (atCenter(n) * rim - center * atRim(n)) / determinant],
      ];
    };
    return radialSolver({
      length,
      parts: ([value, slope, bend]) => [timesS(minus(slope, timesS(bend))), value, timesS(timesS(value))],
      basis: range(order - 1).map((n) => [[n, 1], ...meeting(n + 1, -atCenter(n), -atRim(n))]),
      lift: meeting(1, 0, 1),
      aliases: range(4).map((past) =>
        fromU(
          seriesOf(
            [
              [order + past - 1, 1],
              [period - order - past - 1, 1],
            ],
            length,
          ),
        ),
      ),
      degrees: range(length),
    });
  });
  const sums = trigonometricSums(period);
  // U_{k-1}(cos t) is sin(k t) / sin t, so a sine transform of r^2 source sin t interpolates it in U.
  const weights = Float64Array.from(range(order), (ring) => {
    const angle = (2 * Math.PI * ring) / period;
    return (4 / period) * Math.sin(angle) * (radius * Math.sin(angle / 2) ** 2) ** 2;
  });
  // A line has the source on each ring, but the rim's datum on the last.
  return byModes(2 * order + 1, (k, line) => {
    const load = new Float64Array(length);
    load.set(
      sums(
        weights.map((weight, ring) => weight * line[ring]),
        'sin',
        order,
      ).subarray(1),
    );
    const { series, squares } = (k === 0 ? zeroth : others)(
      [1, k * k, (reaction * radius ** 2) / 4],
      fromU(load),
      line[order],
    );
    const values = sums(series, 'cos', order + 1);
    values[order] = series.reduce((total, term, n) => total + (n % 2 ? -term : term));
    return { line: values, squares };
  });
}

/** Direct if the coefficients are constant. Otherwise the direct solver, with their means, preconditions GMRES. */
export async function solveByChebyshevFourier(circle: Circle, problem: Problem, settings: Settings): Promise<Solution> {
  const { order } = settings;
  const { flux, coefficient, value } = problem.conditions.rim;
  const period = 2 * order - Number(flux !== 0);
  const rings = Float64Array.from(range(order + 1), (ring) =>
    ring < order ? -Math.cos((2 * Math.PI * ring) / period) : 1,
  );
  const patch = polarPatch(circle, rings, periodicAxis(2 * order + 1));

  const constants = constantsOf(problem);
  if (
    constants &&
    typeof flux === 'number' &&
    typeof coefficient === 'number' &&
    (coefficient !== 0 || constants.reaction !== 0)
  ) {
    const { diffusivity, reaction } = constants;
    const points = positionsOf(patch.chart, nodesOf(patch));
    const ringOf = (at: number) => at % (order + 1);
    const source = valuesOf(
      problem.source,
      pointsWhere(points, (at) => ringOf(at) % order !== 0),
    );
    const rim = valuesOf(
      value,
      pointsWhere(points, (at) => ringOf(at) === order),
    );
    const data = new Float64Array(points[0].length);
    for (const [j, datum] of rim.entries()) {
      data.set(
        source.slice(j * (order - 1), (j + 1) * (order - 1)).map((own) => own / diffusivity),
        j * (order + 1) + 1,
      );
      data[j * (order + 1) + order] = datum;
    }
    const solved = chebyshevFourier(circle.radius, order, period, reaction / diffusivity, flux, coefficient)(data);
    return {
      ...solved,
      points,
      parts: () => [{ patch, values: solved.values }],
      preconditioner: 'none',
      iterations: 0,
    };
  }

  const precondition = (rows: Rows) => {
    const [inside, rim] = [rows.groups[4], rows.groups[1]];
    const [reaction, , , xx, , yy] = rows.sample(rows.problem.operator, 4);
    const [fluxes, coefficients] = rows.sample([flux, coefficient], 1);
    // Each row is divided by its own diffusivity.
    const divisors = new Float64Array(rows.load.length).fill(1);
    for (const [at, node] of inside.entries()) divisors[node] = -(xx[at] + yy[at]) / 2;
    for (const [at, node] of rim.entries()) divisors[node] = fluxes[at] || 1;
    const meanOf = (values: Float64Array, nodes: number[]) =>
      sum(values.map((own, at) => own / divisors[nodes[at]])) / nodes.length;
    const meanCoefficient = meanOf(coefficients, rim);
    const given = meanOf(reaction, inside);
    // Where the means all but vanish, the preconditioner would be singular.
    const weak = Math.abs(given) * circle.radius ** 2 + Math.abs(meanCoefficient) * circle.radius < 1e-2 && flux !== 0;
    const meanReaction = weak ? circle.radius ** -2 : given;
    const solve = chebyshevFourier(circle.radius, order, period, meanReaction, Number(flux !== 0), meanCoefficient);
    const apply = (input: Float64Array) =>
      solve(input.map((row, node) => row / rows.scales[node] / divisors[node])).values;
    return { name: 'chebyshev-fourier', apply };
  };
  // Whatever the preconditioner returns meets the conditions at the centre, so those rows are empty.
  const conditions = { ...problem.conditions, center: { flux: 0, coefficient: 0, value: 0 } };
  return solvePatch({ ...patch, sides: ['center', 'rim'] }, { ...problem, conditions }, settings, precondition);
}
