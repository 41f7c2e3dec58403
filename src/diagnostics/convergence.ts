// A case's error against the polynomial order.

import { interpolationMatrix } from '../basis/lagrange.js';
import { tensorProduct } from '../basis/tensor.js';
import type { SolveOptions } from '../case/options.js';
import type { Report } from '../case/report.js';
import type { Outcome } from '../case/result.js';
import type { Host } from '../case/run.js';
import { type Case, methodOf } from '../case/schema.js';
import { solveCase } from '../case/solve.js';
import { maxMagnitude, range } from '../common/arrays.js';
import { alone } from '../common/team.js';
import { formatNumber, formatTable } from '../common/text.js';
import { plotSvg } from '../formats/plot.js';

export interface ConvergenceRow extends Pick<Report, 'order' | 'nodes' | 'iterations' | 'failure'> {
  readonly seconds: number;
  /** By field. Without an exact solution, `max` is the largest difference from the highest order's. */
  errors: Record<string, { max: number; l2?: number }>;
}

export interface Convergence {
  readonly against: 'exact' | 'the highest order';
  readonly rows: ConvergenceRow[];
}

/** Every order from 2 to the case's own, or to 8 if that is more; a dozen of them if there would be many more. */
export function usualOrders({ order }: Case): number[] {
  const highest = Math.max(8, order);
  const count = highest > 16 ? 12 : highest - 1;
  return range(count).map(
    (at) => highest - Math.round(((highest - (highest > 16 ? 4 : 2)) * (count - 1 - at)) / (count - 1)),
  );
}

/** The largest difference of each field at the finer result's points. */
function differences(coarse: Outcome, fine: Outcome, team = alone): ConvergenceRow['errors'] {
  if (coarse.valueAt) {
    const [x, y] = fine.points();
    const sampled = range(500).map((at) => Math.floor((at * x.length) / 500));
    const changes = sampled.map(
      (node) => (coarse.valueAt?.([x[node], y[node]]) ?? fine.fields.u[node]) - fine.fields.u[node],
    );
    return { u: { max: maxMagnitude(changes) } };
  }
  const { dimension, elements, nodeOf } = fine.grid;
  const refine = tensorProduct(interpolationMatrix(coarse.grid.reference, fine.grid.reference), dimension);
  const [own, refined] = [coarse, fine].map(({ grid }) => new Float64Array(grid.nodeOf.length / elements));
  const largest = (name: string) => {
    let max = 0;
    for (let element = 0; element < elements; element++) {
      for (let point = 0; point < own.length; point++)
        own[point] = coarse.fields[name][coarse.grid.nodeOf[element * own.length + point]];
      refine(own, refined);
      for (const [point, value] of refined.entries())
        max = Math.max(max, Math.abs(value - fine.fields[name][nodeOf[element * refined.length + point]]));
    }
    return { max: team.max(max) };
  };
  return Object.fromEntries(Object.keys(fine.fields).map((name) => [name, largest(name)]));
}

/** A steady case on a mesh gets a tight tolerance if it gives none, so that the solver's error does not hide the method's. */
export async function studyConvergence(
  host: Host,
  entry: Case,
  orders: readonly number[],
  optionsAt: (order: number) => SolveOptions,
): Promise<Convergence> {
  const solver =
    'time' in entry || methodOf(entry) === 'collocation' ? entry.solver : { tolerance: 1e-12, ...entry.solver };
  const rows: ConvergenceRow[] = [];
  let finest: Outcome | undefined;
  for (const order of [...new Set(orders)].sort((a, b) => b - a)) {
    const result = await solveCase(host, { ...entry, order, solver, output: undefined }, optionsAt(order));
    const { order: used, nodes, iterations, failure, seconds, errors } = result.report;
    // A collocation scheme may raise the order to one that it has already run.
    if (used === rows[0]?.order) continue;
    const measured = failure ? {} : (errors ?? (finest ? differences(result, finest, host.team) : {}));
    if (!failure) finest ??= result;
    rows.unshift({
      order: used,
      nodes,
      iterations,
      ...(failure && { failure }),
      seconds: seconds.setup + seconds.solve,
      errors: measured,
    });
  }
  return { against: entry.exact === undefined ? 'the highest order' : 'exact', rows };
}

/** [name, the value in each row] */
function columnsOf({ rows, against }: Convergence): [string, (number | undefined)[]][] {
  const fields = [...new Set(rows.flatMap(({ errors }) => Object.keys(errors)))];
  const norms = against === 'exact' ? (['max', 'l2'] as const) : (['max'] as const);
  return fields.flatMap((field) =>
    norms.map((norm): [string, (number | undefined)[]] => [
      `${field} ${norm}`,
      rows.map(({ errors }) => errors[field]?.[norm]),
    ]),
  );
}

const titleOf = ({ against }: Convergence) =>
  against === 'exact' ? 'Error against the exact solution' : 'Difference from the highest order';

export function summarizeConvergence(study: Convergence): string {
  const columns = columnsOf(study);
  const rows = study.rows.map(({ order, nodes, iterations, seconds, failure }, at) => [
    ...[order, nodes, iterations].map(String),
    formatNumber(seconds, 3),
    ...columns.map(([, values]) => values[at]?.toExponential(2) ?? (failure ? 'failed' : '')),
  ]);
  return `${titleOf(study)}\n${formatTable([['Order', 'Nodes', 'Iterations', 'Seconds', ...columns.map(([name]) => name)], ...rows])}`;
}

/** Nothing, if no error is positive. */
export function plotConvergence(study: Convergence): string | undefined {
  const series = columnsOf(study).map(([name, values]) => ({
    name,
    points: study.rows.flatMap(({ order }, at) =>
      Number(values[at]) > 0 ? [[order, values[at] as number] as const] : [],
    ),
  }));
  if (series.every(({ points }) => points.length === 0)) return undefined;
  return plotSvg([{ title: titleOf(study), xLabel: 'order N', yLabel: 'error', series }]);
}
