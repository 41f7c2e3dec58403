import type { Apply, Backend, Step, Vector } from '../backend/backend.js';
import { statements } from '../backend/statements.js';
import { range } from '../common/arrays.js';
import {
  combineSteps,
  dotSteps,
  type Krylov,
  Monitor,
  numbered,
  type Preconditioner,
  shortestBatchFor,
  stoppingTest,
  tinyFor,
} from './krylov.js';

/**
 * Restarted flexible GMRES (Saad, SIAM J. Sci. Comput. 14, 1993), with classical Gram-Schmidt. The Hessenberg matrix
 * and its Givens rotations are scalars on the backend, so a restart needs nothing from the host. The preconditioned
 * directions are kept by `storage`, which may be the f32 backend that made them.
 */
export function flexibleGmres(
  backend: Backend,
  apply: Apply,
  preconditioner: Preconditioner,
  storage: Backend,
  restart: number,
): Krylov {
  const { input, output, steps: cycle } = preconditioner;
  const [x, r, z, w] = range(4).map(() => backend.vector(output.layout));
  const scalars = (count: number) => range(count).map(() => backend.scalar());
  const [cosines, sines, g, y] = [restart, restart, restart + 1, restart].map(scalars);
  /** [column][row]; after the rotations, the triangle R. */
  const hessenberg = range(restart).map((column) => scalars(column + 1));
  const square = backend.scalar();
  const monitor = new Monitor(backend, shortestBatchFor(backend, preconditioner));
  const shared = { x, r, z, w, input, output, square, tiny: tinyFor(backend), ...monitor.scalars };
  const map = (text: string, operands: object = {}) => backend.map(statements({ ...shared, ...operands }, text));
  const applyToZ = apply(z, w);

  const basis: Vector[] = [];
  const directions: Vector[] = [];
  /** On entry w is the next basis vector, and `square` its squared norm. */
  const createColumn = (j: number): Step[] => {
    basis.push(backend.vector(output.layout));
    directions.push(storage.vector(output.layout));
    const h = hessenberg[j];
    const rotate = (k: number) =>
      map('upper = c*a + s*b\nb = c*b - s*a\na = upper', { a: h[k], b: h[k + 1], c: cosines[k], s: sines[k] });
    return [
      map('v = (square > tiny ? 1/sqrt(square) : 0)*w\ninput = v', { v: basis[j] }),
      ...cycle,
      map('kept = output\nz = output', { kept: directions[j] }),
      applyToZ,
      ...dotSteps(backend, w, basis, h),
      ...combineSteps(backend, w, '-', basis, h),
      ...range(j).map(rotate),
      map(
        `square = sum(w*w)
         length = sqrt(h*h + square)
         c = length > 0 ? h/length : 1
         s = length > 0 ? sqrt(square)/length : 0
         h = length
         next = -s*g
         g = c*g
         squaredNorm = next*next
         ${stoppingTest}`,
        { h: h[j], c: cosines[j], s: sines[j], g: g[j], next: g[j + 1] },
      ),
    ];
  };

  /** One column of the back substitution for R y = g. */
  const substitute = (j: number): Step[] => {
    const divide = map('y = h > 0 ? g/h : 0', { y: y[j], g: g[j], h: hessenberg[j][j] });
    if (j === 0) return [divide];
    const eliminations = range(j).map((k) => `g${k} = g${k} - y*h${k}`);
    return [divide, map(eliminations.join('\n'), { y: y[j], ...numbered('g', g), ...numbered('h', hessenberg[j]) })];
  };

  /** Solves for y over the first columns, and adds the directions to x. */
  const createUpdate = (columns: number): Step[] => [
    ...range(columns).reverse().flatMap(substitute),
    map('z = 0'),
    ...combineSteps(backend, z, '', directions.slice(0, columns), y),
    map('x = x + z'),
  ];

  // Columns are made when first needed, so a solve that takes few iterations never holds many vectors.
  const columns: Step[][] = [];
  const updates: Step[][] = [];
  const updateFor = (count: number) => {
    updates[count] ??= createUpdate(count);
    return updates[count];
  };
  const begin = map('w = r\nsquare = sum(r*r)\ng = sqrt(square)', { g: g[0] });
  const start = [map('x = 0'), begin];
  const again = [applyToZ, map('r = r - w'), begin];

  return {
    backend,
    residual: r,
    solution: x,
    unit: monitor.scalars.unit,
    async solve(goal) {
      let j = 0;
      const enqueue = (count: number) => {
        for (let left = count; left > 0; left--, j = (j + 1) % restart) {
          columns[j] ??= createColumn(j);
          backend.run(j === restart - 1 ? [...columns[j], ...updateFor(restart), ...again] : columns[j]);
        }
      };
      const outcome = await monitor.iterate(start, enqueue, goal);
      backend.run(updateFor(((outcome.iterations - 1) % restart) + 1));
      return outcome;
    },
  };
}
