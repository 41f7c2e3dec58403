import { describe, expect, test } from 'vitest';
import { symmetricEigen } from '../src/basis/eigen.js';
import { createMatrix } from '../src/basis/tensor.js';
import { estimateMemory } from '../src/case/memory.js';
import { solveCase } from '../src/case/solve.js';
import { range, relativeDifference } from '../src/common/arrays.js';
import { kershawCase } from '../src/diagnostics/kershaw.js';
import { backendNames, host, solveOn, unitBox, watchDevice } from './support.js';

const poisson = { order: 7, source: '1 + x*sin(5*y)', boundaries: { default: { dirichlet: 0 } } };
const withMultigrid = (entry, solver = {}) => ({
  ...poisson,
  ...entry,
  solver: { preconditioner: 'multigrid', ...solver },
});

async function iterationsOf(entry, solver = {}, backend = 'wasm') {
  const { report } = await solveOn(backend, withMultigrid(entry, solver));
  expect(report).toMatchObject({ converged: true, preconditioner: 'multigrid' });
  expect(report.residual).toBeLessThanOrEqual(solver.tolerance ?? 1e-8);
  return report.iterations;
}

const graded = (count, ratio) => range(count + 1).map((edge) => (ratio ** edge - 1) / (ratio ** count - 1));

test('eigenvalues of the second difference are 2 - 2 cos(k pi / (n + 1))', () => {
  const { values } = symmetricEigen(createMatrix(9, 9, (i, j) => [2, -1][Math.abs(i - j)] ?? 0));
  expect(
    relativeDifference(
      values.sort(),
      values.map((_, k) => 2 - 2 * Math.cos(((k + 1) * Math.PI) / 10)),
    ),
  ).toBeLessThan(1e-14);
});

test('the count does not grow with the mesh, from a direct coarse solve to three algebraic levels', async () => {
  const counts = [];
  for (const side of [8, 32, 128]) counts.push(await iterationsOf({ order: 4, mesh: unitBox([side, side]) }));
  expect(Math.max(...counts)).toBeLessThanOrEqual(Math.min(10, counts[0] + 2));
});

test.each([1, 2, 3, 6, 11, 16])('nor with the order, at %i', async (order) => {
  expect(await iterationsOf({ order, mesh: unitBox([20, 20]) })).toBeLessThanOrEqual(10);
  expect(await iterationsOf({ order, mesh: unitBox(order < 4 ? [8, 8, 8] : [2, 2, 2]) })).toBeLessThanOrEqual(10);
});

test.each([
  ['a Kershaw mesh', kershawCase(0.3, 6, 7), 36],
  ['a curved pipe', { mesh: { file: '../../examples/pipe.msh' } }, 12],
  ['an unstructured plate', { mesh: { file: '../../examples/plate.msh' } }, 12],
  [
    'a boundary layer with aspect ratios to 500',
    { mesh: { box: { edges: [range(13).map((edge) => edge / 12), graded(20, 1.5)] } } },
    30,
  ],
  [
    'a chequerboard with jumps of 1e4',
    { mesh: unitBox([16, 16]), diffusivity: 'mod(floor(4*x) + floor(4*y), 2) ? 1e4 : 1' },
    15,
  ],
  [
    'a stiff inclusion',
    { mesh: unitBox([20, 20]), diffusivity: 'max(abs(x - 0.5), abs(y - 0.5)) < 0.2 ? 1e4 : 1' },
    12,
  ],
  [
    'a large Robin coefficient',
    { mesh: unitBox([16, 16]), boundaries: { default: { robin: { coefficient: 1e6, value: 1 } } } },
    10,
  ],
  [
    'a small Robin coefficient',
    { mesh: unitBox([4, 4, 4]), boundaries: { default: { robin: { coefficient: 1e-3, value: 1 } } } },
    10,
  ],
  [
    'a periodic, singular problem',
    { mesh: unitBox([24, 24], { periodic: ['x', 'y'] }), source: 'sin(2*pi*x)*exp(y)', boundaries: {} },
    10,
  ],
  ['one floating element', { mesh: unitBox([1, 1]), source: 'cos(pi*x)', boundaries: { default: { neumann: 0 } } }, 10],
  ['a strong reaction', { mesh: unitBox([20, 20]), reaction: 1e6 }, 5],
  ['micrometres', { mesh: { box: { from: [0, 0], to: [1e-6, 1e-6], elements: [20, 20] } } }, 10],
])('%s takes few iterations', async (_, entry, bound) => expect(await iterationsOf(entry)).toBeLessThanOrEqual(bound));

const small = { order: 3, mesh: unitBox([18, 15], { map: ['x + 0.1*sin(pi*x)*sin(pi*y)', 'y'] }), reaction: 1 };

describe.each(backendNames)('on %s', (backend) => {
  test.each([
    ['additive', 'cg', 14],
    ['jacobi', 'cg', 16],
    ['restricted', 'gmres', 24],
  ])('the %s smoother under %s gives the answer of Jacobi CG', async (smoother, krylov, bound) => {
    const tolerance = 1e-11;
    const { report, fields } = await solveOn(backend, withMultigrid(small, { smoother, krylov, tolerance }));
    const expected = await solveOn('reference', {
      ...poisson,
      ...small,
      solver: { preconditioner: 'jacobi', tolerance },
    });
    expect(relativeDifference(fields.u, expected.fields.u)).toBeLessThan(1e-10);
    expect(report.iterations).toBeLessThanOrEqual(bound);
  });
});

test('GMRES restarts, and stops exactly at its limit', async () => {
  const solver = { krylov: 'gmres', smoother: 'jacobi', degree: 1, tolerance: 1e-10 };
  expect(await iterationsOf(kershawCase(0.3, 6, 3), solver)).toBeGreaterThan(40);
  for (const maxIterations of [19, 20, 21]) {
    const { report } = await solveOn('wasm', withMultigrid(kershawCase(0.3, 6, 3), { ...solver, maxIterations }));
    expect([report.iterations, report.residual < 0.1]).toEqual([maxIterations, true]);
  }
});

test('on WebGPU, refinement costs few extra iterations, and a cycle reads nothing back', async () => {
  const inDouble = await iterationsOf(small, { tolerance: 1e-12, precision: 'double' });
  expect(await iterationsOf(small, { tolerance: 1e-12 }, 'webgpu')).toBeLessThanOrEqual(inDouble + 3);
  const { readbacks } = await watchDevice();
  const readbacksFor = async (iterations) => {
    const before = readbacks.calls.length;
    await solveOn('webgpu', withMultigrid(small, { iterations }));
    return readbacks.calls.length - before;
  };
  expect(await readbacksFor(4)).toBe(await readbacksFor(1));
});

test('the default takes multigrid only where it should be faster', async () => {
  const chosen = async (entry) => (await solveOn('wasm', { ...poisson, ...entry })).report.preconditioner;
  expect(await chosen({ mesh: unitBox([3, 3]) })).toBe('jacobi');
  expect(await chosen({ mesh: unitBox([24, 24]) })).toBe('multigrid');
  expect(await chosen({ mesh: unitBox([24, 24]), reaction: 1e6 })).toBe('jacobi');
});

test('a penalty condition and a dominant reaction do not upset the cycle', async () => {
  const boundaries = { default: { robin: { coefficient: 1e12, value: 0 } } };
  expect(await iterationsOf({ mesh: unitBox([6, 6]), boundaries })).toBeLessThanOrEqual(10);
  expect(await iterationsOf({ ...small, reaction: 1e9 }, {}, 'webgpu')).toBeLessThanOrEqual(8);
});

test.each(['jacobi', 'multigrid'])(
  'with %s, rounding does not make a singular problem diverge',
  async (preconditioner) => {
    const entry = {
      order: 6,
      mesh: unitBox([12, 12]),
      source: 'cos(pi*x)*cos(2*pi*y) + x - 0.5',
      boundaries: { default: { neumann: 0 } },
    };
    for (const [solver, bound] of [
      [{ precision: 'single' }, 1e-2],
      [{ tolerance: 1e-18 }, 1e-10],
      [{ iterations: 1500, precision: 'double' }, 1e-10],
    ]) {
      const { report } = await solveOn('wasm', { ...entry, solver: { ...solver, preconditioner } });
      expect([report.failure, report.residual < bound]).toEqual([undefined, true]);
    }
  },
);

test('multigrid that was not asked for gives way where it does not fit', async () => {
  const entry = { equation: 'helmholtz', ...poisson, mesh: unitBox([24, 24]) };
  const memory = estimateMemory({ dimension: 2, elements: 576, order: 7, affine: true }).total;
  const { report } = await solveCase({ ...host, memory }, entry, { backend: 'wasm' });
  expect(report).toMatchObject({ preconditioner: 'jacobi', notes: [expect.stringContaining('would not fit')] });
});
