// Patches for a disc or a star shape (Heinrichs 2004). Their one boundary is the rim.
import { Matrix as Dense, inverse } from 'ml-matrix';
import { interpolationMatrix } from '../basis/lagrange.js';
import { chebyshevNodes } from '../basis/rules.js';
import { createMatrix, multiply } from '../basis/tensor.js';
import { joined, range, split } from '../common/arrays.js';
import { math } from '../formula/algebra.js';
import { compileFormulas } from '../formula/evaluate.js';
import {
  type Axis,
  a,
  alongAxes,
  b,
  metricsAt,
  nodalChart,
  nodesOf,
  type Patch,
  periodicAxis,
  polarChart,
  polynomialAxis,
} from './patch.js';
import { type Part, type Problem, radiusAt, type Settings, type Solution, type Star } from './problem.js';
import { solvePatch } from './solve-patch.js';

export function radiiOf(star: Star): (angles: Float64Array) => Float64Array {
  const evaluate = compileFormulas([radiusAt(star, b)]);
  return (angles) => {
    const radii = new Float64Array(angles.length);
    evaluate({ b: angles }, [radii]);
    return radii;
  };
}

/** From the centre, at a = -1, to the rim. */
export const polarPatch = (star: Star, rings: Float64Array, around: Axis): Patch => ({
  axes: [polynomialAxis(rings), around],
  chart: polarChart(star.center, math`(1 + ${a})/2*${radiusAt(star, b)}`, b),
  sides: [undefined, 'rim'],
});

/**
 * The rings are Chebyshev's Radau points, which leave out the centre. On an even number of angles the last mode has no
 * derivative, so only given values on the rim can hold it. With a flux there, one more angle is needed.
 */
export function radauPatch(star: Star, order: number, fixed = true): Patch {
  const rings = Float64Array.from(range(order + 1), (ring) =>
    Math.cos((2 * Math.PI * (order - ring)) / (2 * order + 1)),
  );
  return polarPatch(star, rings, periodicAxis(2 * order + Number(!fixed)));
}

/** Resamples values along whole diameters, which cover the domain twice, on the radii. */
export function alongRadii(star: Star, [diameter, around]: readonly Axis[], values: Float64Array): Part {
  const size = diameter.nodes.length;
  const [ahead, behind] = [0, Math.PI].map((turn) => radiiOf(star)(around.nodes.map((angle) => angle + turn)));
  const matrixAt = (j: number) =>
    interpolationMatrix(
      diameter.nodes,
      diameter.nodes.map((z) => ((1 + z) * ahead[j] + 2 * behind[j]) / (ahead[j] + behind[j]) - 1),
    );
  return {
    patch: polarPatch(star, diameter.nodes, around),
    values:
      typeof star.radius === 'number'
        ? alongAxes([matrixAt(0), undefined], values, size)
        : joined(split(values, ahead.length).map((line, j) => alongAxes([matrixAt(j), undefined], line, size))),
  };
}

/** 2N angles, the second half moved on by half a spacing so that no two diameters coincide. */
function staggeredAxis(order: number): Axis {
  const nodes = Float64Array.from(range(2 * order), (j) => (Math.PI * (j + (j < order ? 0 : 0.5))) / order);
  // The basis is cos(m t - phase): sines, cosines, and for m = N their sum.
  const modes = range(2 * order).map((at) => [Math.ceil(at / 2), at === 2 * order - 1 ? 0.25 : (at % 2) / 2]);
  const basisAt = (points: Float64Array, times: number) =>
    createMatrix(points.length, modes.length, (row, column) => {
      const [m, phase] = modes[column];
      return m ** times * Math.cos(m * points[row] + Math.PI * (times / 2 - phase));
    });
  const inverted = inverse(Dense.from1DArray(nodes.length, nodes.length, basisAt(nodes, 0).values));
  const toModes = createMatrix(nodes.length, nodes.length, (row, column) => inverted.get(row, column));
  const derivatives = [1, 2].map((times) => multiply(basisAt(nodes, times), toModes));
  return {
    nodes,
    periodic: true,
    derivatives: () => derivatives,
    interpolation: (points) => multiply(basisAt(points, 0), toModes),
  };
}

/** An even number of Chebyshev points on each diameter misses its middle. */
export async function solveOnDiameters(star: Star, problem: Problem, settings: Settings): Promise<Solution> {
  const axes = [polynomialAxis(chebyshevNodes(settings.order - 1)), staggeredAxis(settings.order)];
  const distance = math`((1 + ${a})*${radiusAt(star, b)} - (1 - ${a})*${radiusAt(star, math`${b} + pi`)})/2`;
  const solution = await solvePatch(
    { axes, chart: polarChart(star.center, distance, b), sides: ['rim', 'rim'] },
    problem,
    settings,
  );
  return { ...solution, parts: () => [alongRadii(star, axes, solution.values)] };
}

/**
 * One square, mapped by Gordon and Hall's blending of four quarters of the rim. Along a quarter the nodes are spaced in
 * angle, or in x or y. Nothing, if the map folds or leaves the domain.
 */
export function gordonHallPatch(star: Star, order: number, edges: 'cartesian' | 'angular'): Patch | undefined {
  const [nodes, radii] = [chebyshevNodes(order), radiiOf(star)];
  const rimAt = (angles: Float64Array) =>
    [Math.cos, Math.sin].map((part) => radii(angles).map((radius, at) => radius * part(angles[at])));
  /** [axis][node] along the quarter between two angles, given in eighths of a turn. */
  const quarter = (from: number, to: number, axis: number) => {
    const anglesAt = (places: Float64Array) => places.map((z) => (Math.PI * ((1 - z) * from + (1 + z) * to)) / 8);
    if (edges === 'angular') return rimAt(anglesAt(nodes));
    const [low, high] = rimAt(anglesAt(Float64Array.of(-1, 1)))[axis];
    let places = new Float64Array(nodes.length);
    for (let step = 0.5; step > 1e-17; step /= 2) {
      const reached = rimAt(anglesAt(places))[axis];
      places = places.map((z, at) => z + (2 * reached[at] > low + high + nodes[at] * (high - low) ? -step : step));
    }
    return rimAt(anglesAt(places.with(0, -1).with(order, 1)));
  };
  const [left, right, bottom, top] = [quarter(5, 3, 1), quarter(-1, 1, 1), quarter(5, 7, 0), quarter(3, 1, 0)];
  const blend = (z: number, low: number, high: number) => ((1 - z) * low + (1 + z) * high) / 2;
  const [x, y] = [0, 1].map((axis) =>
    new Float64Array(nodes.length ** 2).map((_, node) => {
      const [i, j] = [node % nodes.length, Math.floor(node / nodes.length)];
      const bulge = (side: Float64Array) => side[j] - blend(nodes[j], side[0], side[order]);
      const position =
        blend(nodes[j], bottom[axis][i], top[axis][i]) + blend(nodes[i], bulge(left[axis]), bulge(right[axis]));
      // A node that should be at the centre must be exactly so, or a source that is singular there would pass as finite.
      return Math.abs(position) < 4e-15 * right[0][0] ? 0 : position;
    }),
  );
  const axes = [0, 1].map(() => polynomialAxis(nodes));
  const chart = nodalChart(
    axes,
    [x, y].map((values, axis) => values.map((value) => value + star.center[axis])),
  );
  const [jets, limits] = [chart(nodesOf({ axes }), 3), radii(x.map((_, node) => Math.atan2(y[node], x[node])))];
  const isSound = (limit: number, node: number) =>
    [node % nodes.length, Math.floor(node / nodes.length)].some((index) => index % order === 0) ||
    (Math.hypot(x[node], y[node]) < limit && metricsAt(jets, node).jacobian > 0);
  return limits.every(isSound) ? { axes, chart, sides: Array(4).fill('rim'), margin: 1e-2 } : undefined;
}
