import { type Apply, type Backend, componentsOf, newStack, type Vector } from '../backend/backend.js';
import { statements } from '../backend/statements.js';
import { range } from '../common/arrays.js';
import { type Krylov, Monitor, residualUpdate, stoppingTest, tinyFor } from './krylov.js';

/**
 * Conjugate gradients with the inverse diagonal as preconditioner, in three passes over memory an iteration. z is
 * never stored, and x takes each step late, when p is being read anyway. The right side must be zero at fixed nodes.
 */
export function jacobiCg(
  backend: Backend,
  apply: Apply,
  inverse: Vector,
  { singular = false, components = componentsOf(inverse).length } = {},
): Krylov {
  const [x, r, p, w] = range(4).map(() => newStack(backend, components, inverse.layout));
  const [alpha, beta, rho, nextRho, lastRho, energy, rescale, total] = range(8).map(() => backend.scalar());
  const monitor = new Monitor(backend, 20);
  const tiny = tinyFor(backend);
  const operands = {
    tiny,
    x,
    r,
    p,
    w,
    inverse,
    alpha,
    beta,
    rho,
    nextRho,
    lastRho,
    energy,
    rescale,
    total,
    ...monitor.scalars,
  };
  const map = (text: string) => backend.map(statements(operands, text));

  const start = map(`
    x = 0
    p = rescale == 0 ? 0 : rescale*p
    nextRho = sum(r*r*inverse)
    total = 0
    alpha = 0
    beta = rescale == 0 ? 0 : nextRho/(lastRho*rescale*rescale)
    rho = nextRho`);
  const direction = map(`
    x = x + alpha*p
    p = inverse*r + beta*p`);
  const update = map(`
    step = (rho > tiny)*(energy != 0) ? rho/energy : 0
    ${residualUpdate(inverse.layout, singular)}
    nextRho = sum(r*r*inverse)
    squaredNorm = sum(r*r)
    alpha = step
    beta = rho > tiny ? nextRho/rho : 0
    lastRho = rho
    rho = nextRho
    ${stoppingTest}`);
  const iteration = [direction, apply(p, w, energy), update];
  const finish = map('x = x + alpha*p');

  return {
    backend,
    residual: r,
    solution: x,
    unit: monitor.scalars.unit,
    async solve(goal) {
      backend.set(rescale, goal.rescaledBy ?? 0);
      const outcome = await monitor.iterate([start], (count) => backend.run(iteration, count), goal);
      backend.run([finish]);
      return outcome;
    },
  };
}
