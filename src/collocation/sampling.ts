// A solution away from its nodes: at any point, on a rule for integrals, and on a mesh to draw.
import { lobattoBasis } from '../basis/lobatto.js';
import { quadratureRule, type Rule } from '../basis/rules.js';
import { arrays, dot, joined, range } from '../common/arrays.js';
import { connect } from '../mesh/connect.js';
import type { Placement } from '../mesh/mesh.js';
import { Space } from '../mesh/space.js';
import { type Axis, derivativeOf, metricsAt, type Patch, periodicAxis, positionsOf, resampler } from './patch.js';
import type { Part } from './problem.js';

const spanOf = ({ periodic }: Axis) => (periodic ? [0, 2 * Math.PI] : [-1, 1]);

/** The images of `positions`, which lie in [-1, 1], in each of `count` equal pieces of an axis. */
export function inPieces(axis: Axis, count: number, positions: Float64Array): Float64Array {
  const [low, high] = spanOf(axis);
  return joined(
    range(count).map((piece) => positions.map((z) => low + ((high - low) * (piece + (1 + z) / 2)) / count)),
  );
}

/** Returns a function that finds a point's coordinates in a patch, by Newton's method from the nearest of a coarse grid. */
export function locator({ axes, chart, margin = 0 }: Patch): (point: readonly number[]) => Float64Array[] | undefined {
  const starts = axes.map((axis) => inPieces(axis, 48, Float64Array.of(0)));
  const [x, y] = positionsOf(chart, starts);
  const size = Math.hypot(Math.max(...x) - Math.min(...x), Math.max(...y) - Math.min(...y));
  const close = 1e-15 * (size + Math.abs(x[0]) + Math.abs(y[0]));
  return (point) => {
    const distances = x.map((_, at) => Math.hypot(x[at] - point[0], y[at] - point[1]));
    const nearest = distances.indexOf(Math.min(...distances));
    const evaluate = (coordinates: number[]) => {
      const grid = coordinates.map((z, at) =>
        Float64Array.of(axes[at].periodic ? z : Math.max(-1 - margin, Math.min(1 + margin, z))),
      );
      const jets = chart(grid, 3);
      const miss = jets.slice(0, 2).map(([[value]], axis) => point[axis] - value);
      return { grid, miss, distance: Math.hypot(...miss), ...metricsAt(jets, 0) };
    };
    const apex = evaluate([-1, 0]);
    if (apex.distance <= close) return apex.grid;
    let best = evaluate([starts[0][nearest % 48], starts[1][Math.floor(nearest / 48)]]);
    // A step that does not help is halved, as near a centre or a corner the chart is far from linear.
    for (let [tries, share] = [0, 1]; tries < 200 && best.distance > close && share > 1e-6; tries++) {
      const { grid, gradients, miss } = best;
      const next = evaluate(grid.map(([z], axis) => z + share * dot(gradients[axis], miss)));
      const regular = next.distance <= close || Number.isFinite(next.jacobian + 1 / next.jacobian);
      [best, share] = regular && next.distance < best.distance ? [next, Math.min(1, 2 * share)] : [best, share / 2];
    }
    return best.distance <= 1e-9 * size + 10 * close ? best.grid : undefined;
  };
}

/** Points inside a part, with their weights, and u and its gradient there. */
export function quadratureOf({ patch: { axes, chart, power = 0 }, values }: Part, withGradient: boolean) {
  const rules = axes.map(({ nodes, periodic }, axis): Rule => {
    // Somewhat more points than nodes, for products and for the chart.
    const size = nodes.length + Math.min(nodes.length, 32) + 8;
    const beta = axis === 0 ? power : 0;
    const rule = periodic
      ? { ...periodicAxis(size), weights: new Float64Array(size).fill((2 * Math.PI) / size) }
      : quadratureRule('gauss', size, { beta });
    return { nodes: rule.nodes, weights: rule.weights.map((weight, at) => weight / (1 + rule.nodes[at]) ** beta) };
  });
  const grid = rules.map(({ nodes }) => nodes);
  const [jets, resample] = [chart(grid, 3), resampler(axes, grid)];
  const u = resample(values);
  const slopes = withGradient ? [1, 2].map((entry) => resample(derivativeOf(axes, values, entry))) : [];
  const [weights, u_x, u_y] = arrays(3, u.length);
  for (let point = 0; point < u.length; point++) {
    const { jacobian, gradients } = metricsAt(jets, point);
    weights[point] =
      Math.abs(jacobian) *
      rules[0].weights[point % grid[0].length] *
      rules[1].weights[Math.floor(point / grid[0].length)];
    for (const [axis, slope] of slopes.entries()) {
      u_x[point] += gradients[axis][0] * slope[point];
      u_y[point] += gradients[axis][1] * slope[point];
    }
  }
  return { points: jets.map(([position]) => position), weights, fields: { u, u_x, u_y } };
}

const drawnOrder = 12;

/** Quadrilaterals that cover the parts, and the solution on them. Up to order 256 they have more points than it has. */
export function drawn(parts: readonly Part[]): { space: Space; values: Float64Array } {
  const corners: number[] = [];
  let vertices = 0;
  const layouts = parts.map(({ patch: { axes, chart }, values }) => {
    const counts = axes.map(
      ({ nodes, periodic }) =>
        (periodic ? 2 : 1) * Math.max(4, Math.min(32, Math.ceil(nodes.length / (periodic ? 16 : 8)))),
    );
    const lines = counts[1] + Number(!axes[1].periodic);
    // The first axis is reversed where that keeps the elements right-handed.
    const mirrored = metricsAt(chart([Float64Array.of(0), Float64Array.of(0)], 3), 0).jacobian < 0;
    const gridAt = (positions: Float64Array) =>
      axes.map((axis, at) => inPieces(axis, counts[at], positions).map((z) => (mirrored && at === 0 ? -z : z)));
    const cells = range(counts[0] * counts[1]).map((cell) => [cell % counts[0], Math.floor(cell / counts[0])]);
    for (const [i, j] of cells)
      for (const corner of range(4))
        corners.push(vertices + i + (corner & 1) + ((j + (corner >> 1)) % lines) * (counts[0] + 1));
    vertices += (counts[0] + 1) * lines;
    /** From values on the grid of `size` positions a piece, to each cell's own. */
    const byCell = (onGrid: Float64Array, size: number) =>
      cells.map(([i, j]) =>
        joined(
          range(size).map((line) => onGrid.subarray(((j * size + line) * counts[0] + i) * size).subarray(0, size)),
        ),
      );
    return { axes, chart, values, gridAt, byCell };
  });
  const place: Placement = (positions) => {
    const [x, y] = [0, 1].map((): Float64Array[] => []);
    for (const { chart, gridAt, byCell } of layouts)
      for (const [axis, values] of positionsOf(chart, gridAt(positions)).slice(0, 2).entries())
        [x, y][axis].push(...byCell(values, positions.length));
    return (element, coordinates) => coordinates.set(joined([x[element], y[element]]));
  };
  const space = new Space(
    connect({ dimension: 2, corners: Int32Array.from(corners), place, groups: [], periodic: [], notes: [] }),
    drawnOrder,
  );
  const { nodes } = lobattoBasis(drawnOrder);
  const local = joined(
    layouts.flatMap(({ axes, values, gridAt, byCell }) => byCell(resampler(axes, gridAt(nodes))(values), nodes.length)),
  );
  const values = new Float64Array(space.nodes);
  for (let point = 0; point < local.length; point++) values[space.nodeOf[point]] = local[point];
  return { space, values };
}
