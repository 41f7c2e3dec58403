import { type Backend, type Step, type Vector, vectorLike } from '../backend/backend.js';
import { statements } from '../backend/statements.js';
import { range } from '../common/arrays.js';
import {
  type Krylov,
  Monitor,
  type Preconditioner,
  perform,
  shortestBatchFor,
  stoppingTest,
  tinyFor,
} from './krylov.js';

/** The matrix B of the normal equations B^T B x = g. Its rows come in several vectors. */
export interface Factored {
  createRows(): Vector[];
  apply(input: Vector, rows: readonly Vector[]): Step;
  applyTransposed(rows: readonly Vector[], output: Vector): Step;
}

/**
 * CG that never forms B^T B. It keeps r = -B x among the rows and takes g + B^T r afresh each iteration, so rounding
 * errors are magnified by the condition number of B, not by its square.
 */
export function cgls(backend: Backend, matrix: Factored, preconditioner: Preconditioner): Krylov {
  const { input, output: z, steps } = preconditioner;
  const [x, g, s, p] = range(4).map(() => vectorLike(backend, z));
  const [rows, images] = [matrix.createRows(), matrix.createRows()];
  const [rho, lastRho, energy, part] = range(4).map(() => backend.scalar());
  const monitor = new Monitor(backend, shortestBatchFor(backend, preconditioner));
  const operands = { x, g, s, p, z, input, rho, lastRho, energy, part, tiny: tinyFor(backend), ...monitor.scalars };
  const map = (text: string, more = {}) => backend.map(statements({ ...operands, ...more }, text));
  const eachPart = (text: string) => rows.map((r, at) => map(text, { r, t: images[at] }));
  const step = 'step = energy > tiny ? rho/energy : 0';

  const start = [map('x = 0\np = 0\ns = g\ninput = g\nlastRho = 0'), eachPart('r = 0')];
  const iteration = [
    ...steps,
    map('rho = sum(s*z)\nenergy = 0'),
    map('p = z + (lastRho > tiny ? rho/lastRho : 0)*p\nlastRho = rho'),
    matrix.apply(p, images),
    eachPart('part = sum(t*t)\nenergy = energy + part'),
    eachPart(`${step}\nr = r - step*t`),
    matrix.applyTransposed(rows, s),
    map(`${step}\nx = x + step*p\ns = g + s\ninput = s\nsquaredNorm = sum(s*s)${stoppingTest}`),
  ];
  const solve: Krylov['solve'] = (goal) => monitor.iterate(start, (count) => perform(backend, iteration, count), goal);
  return { backend, residual: g, solution: x, unit: monitor.scalars.unit, solve };
}
