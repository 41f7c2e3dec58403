// How the time of the two fast solvers on a disc grows with the order.
import type { Host } from '../case/run.js';
import { solveCase } from '../case/solve.js';
import { formatNumber, formatTable } from '../common/text.js';

export interface DiscTiming {
  readonly scheme: string;
  readonly order: number;
  readonly nodes: number;
  /** The best of three solves, with their set-up and the evaluation of the data. */
  readonly seconds: number;
  readonly error: number;
}

export async function timeDiscs(host: Host, orders: readonly number[]): Promise<DiscTiming[]> {
  const wave = 'cos(3*x + 4*y + 0.7)';
  const problem = {
    equation: 'helmholtz',
    reaction: 30,
    source: `55*${wave}`,
    boundaries: { rim: { dirichlet: wave } },
  };
  const timings: DiscTiming[] = [];
  for (const scheme of ['parity', 'chebyshev-fourier']) {
    for (const order of orders) {
      const solve = async (rest = {}) =>
        (await solveCase(host, { ...problem, order, mesh: { disc: { scheme } }, ...rest })).report;
      const reports = [await solve({ exact: wave }), await solve(), await solve()];
      const [{ nodes, errors }] = reports;
      timings.push({
        scheme,
        order,
        nodes,
        seconds: Math.min(...reports.map(({ seconds }) => seconds.solve)),
        error: Number(errors?.u.max),
      });
    }
  }
  return timings;
}

export const summarizeDiscs = (timings: readonly DiscTiming[]): string =>
  formatTable([
    ['Disc, on the host', 'Order', 'Nodes', 'ms', 'ns / N^2 log2 N', 'Largest error'],
    ...timings.map(({ scheme, order, nodes, seconds, error }) => [
      scheme,
      ...[order, nodes].map(String),
      ...[1e3 * seconds, (1e9 * seconds) / order ** 2 / Math.log2(order)].map((value) => formatNumber(value, 3)),
      error.toExponential(1),
    ]),
  ]);
