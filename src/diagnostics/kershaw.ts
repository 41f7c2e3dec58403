// CEED's Kershaw problem: a whole preconditioned solve, on a mesh that is sheared more as epsilon falls from 1.
import type { BackendName } from '../backend/backend.js';
import type { Report } from '../case/report.js';
import type { Host } from '../case/run.js';
import type { Case } from '../case/schema.js';
import { solveCase } from '../case/solve.js';
import { formatNumber, formatTable } from '../common/text.js';

/** The mesh's kinks fall on element edges if `side` is a multiple of 6. */
export function kershawCase(epsilon: number, side: number, order: number): Case {
  // Each half of an axis is stretched to epsilon or 2 - epsilon times its length, one way on the left and the other on the right.
  const stretched = (axis: string, slope: string) =>
    `(${axis} < 0.5 ? (${slope})*${axis} : 1 + (2 - (${slope}))*(${axis} - 1))`;
  const sheared = (axis: string) => `${stretched(axis, 'slope')} - 0.5`;
  return {
    equation: 'helmholtz',
    order,
    define: {
      rightness: 'x < 1/6 ? 0 : x < 2/6 ? 6*x - 1 : x < 4/6 ? 2 - 3*x : x < 5/6 ? 6*x - 4 : 1',
      slope: `${epsilon} + ${2 - 2 * epsilon}*rightness`,
    },
    mesh: {
      box: {
        from: [0, 0, 0],
        to: [1, 1, 1],
        elements: [side, side, side],
        map: ['x - 0.5', sheared('y'), sheared('z')],
      },
    },
    source: '3*pi^2*sin(pi*x)*sin(pi*y)*sin(pi*z)',
    boundaries: { default: { dirichlet: 0 } },
  };
}

type Run = Pick<Report, 'precision' | 'converged' | 'iterations' | 'seconds'>;

export interface KershawResult {
  readonly backend: BackendName;
  readonly epsilon: number;
  readonly side: number;
  readonly order: number;
  readonly jacobi: Run;
  readonly multigrid: Run;
}

/** Both preconditioners take two turns, and each keeps its quicker solve. `small` suits a slow backend. */
export async function timeKershaw(
  host: Host,
  backend: BackendName,
  epsilon: number,
  small: boolean,
  threads?: number,
): Promise<KershawResult> {
  const [side, order] = small ? [6, 2] : [12, 7];
  const best: Partial<Record<'jacobi' | 'multigrid', Run>> = {};
  for (const preconditioner of ['jacobi', 'multigrid', 'jacobi', 'multigrid'] as const) {
    const entry = { ...kershawCase(epsilon, side, order), solver: { preconditioner } };
    const { precision, converged, iterations, seconds } = (await solveCase(host, entry, { backend, threads })).report;
    if (seconds.solve < (best[preconditioner]?.seconds.solve ?? Infinity))
      best[preconditioner] = { precision, converged, iterations, seconds };
  }
  return { backend, epsilon, side, order, ...(best as Required<typeof best>) };
}

export function summarizeKershaw(results: readonly KershawResult[]): string {
  const cells = ({ converged, iterations, seconds }: Run) => [
    converged ? String(iterations) : 'failed',
    formatNumber(seconds.setup, 3),
    formatNumber(seconds.solve, 3),
  ];
  const rows = results.map(({ backend, epsilon, side, order, jacobi, multigrid }) => [
    backend,
    `${side}^3, N = ${order}`,
    String(epsilon),
    ...cells(jacobi),
    ...cells(multigrid),
    (jacobi.seconds.solve / multigrid.seconds.solve).toFixed(1),
  ]);
  const heading = [
    'Backend',
    'Mesh',
    'eps',
    'Jacobi',
    'set-up s',
    'solve s',
    'Multigrid',
    'set-up s',
    'solve s',
    'Speed-up',
  ];
  return `Kershaw solves to 1e-8: iterations and times\n${formatTable([heading, ...rows])}`;
}
