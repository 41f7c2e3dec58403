import { type Apply, type Backend, vectorLike } from '../backend/backend.js';
import { statements } from '../backend/statements.js';
import { range } from '../common/arrays.js';
import {
  type Krylov,
  Monitor,
  type Preconditioner,
  perform,
  residualUpdate,
  shortestBatchFor,
  stoppingTest,
  tinyFor,
} from './krylov.js';

/**
 * Flexible conjugate gradients (Notay, SIAM J. Sci. Comput. 22, 2000). Each direction is made conjugate to the last one
 * explicitly, so the preconditioner may be rounded to f32, or slightly unsymmetric.
 */
export function flexibleCg(backend: Backend, apply: Apply, preconditioner: Preconditioner, singular: boolean): Krylov {
  const { input, output: z, steps } = preconditioner;
  const [x, r, p, w] = range(4).map(() => vectorLike(backend, z));
  const [rho, coupling, energy, resuming, total] = range(5).map(() => backend.scalar());
  const monitor = new Monitor(backend, shortestBatchFor(backend, preconditioner));
  const operands = {
    x,
    r,
    p,
    w,
    z,
    input,
    rho,
    coupling,
    energy,
    resuming,
    total,
    tiny: tinyFor(backend),
    ...monitor.scalars,
  };
  const map = (text: string) => backend.map(statements(operands, text));

  const start = map(`
    x = 0
    input = r
    p = resuming ? p : 0
    w = resuming ? w : 0
    total = 0`);
  const iteration = [
    ...steps,
    map('coupling = sum(z*w)'),
    map(`
      p = z + (abs(energy) > tiny ? -coupling/energy : 0)*p
      rho = sum(p*r)`),
    apply(p, w, energy),
    map(`
      step = abs(energy) > tiny ? rho/energy : 0
      x = x + step*p
      ${residualUpdate(z.layout, singular)}
      input = r
      squaredNorm = sum(r*r)
      ${stoppingTest}`),
  ];

  return {
    backend,
    residual: r,
    solution: x,
    unit: monitor.scalars.unit,
    solve(goal) {
      backend.set(resuming, Number(goal.rescaledBy !== undefined));
      return monitor.iterate([start], (count) => perform(backend, iteration, count), goal);
    },
  };
}
