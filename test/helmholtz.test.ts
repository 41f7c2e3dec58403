import { describe, expect, test } from 'vitest';
import { backendNames, solveOn, unitBox } from './support.js';

const warp = { map: ['x + 0.1*sin(pi*x)*sin(pi*y)', 'y - 0.1*sin(pi*x)*sin(pi*y)'] };

/** All three kinds of condition and variable coefficients on curved elements, with lengths in units of `unit`. */
const mixed = (order, unit = 1, size = 1) => ({
  order,
  define: {
    L: unit,
    X: 'x/L',
    Y: 'y/L',
    solution: `${size}*exp(X)*sin(2*Y + 1)`,
    slope: `${size}*2*exp(X)*cos(2*Y + 1)/L`,
  },
  mesh: unitBox([3, 2], { map: warp.map.map((formula) => `L*(${formula})`) }),
  diffusivity: '1 + X^2',
  reaction: '2/L^2',
  source: '(3*(1 + X^2) - 2*X + 2)*solution/L^2',
  boundaries: {
    xmin: { dirichlet: 'solution' },
    xmax: { robin: { coefficient: '3/L', value: '5*solution/L' } },
    ymin: { neumann: '-(1 + X^2)*slope' },
    ymax: { neumann: '(1 + X^2)*slope' },
  },
  exact: 'solution',
  solver: { tolerance: 1e-12, preconditioner: 'jacobi' },
});

const withSolver = (entry, solver) => ({ ...entry, solver: { ...entry.solver, ...solver } });

test('the error falls exponentially with the order', async () => {
  const errors = [];
  for (const order of [2, 4, 6, 8, 10]) errors.push((await solveOn('reference', mixed(order))).report.errors.u.l2);
  for (const [at, error] of errors.slice(1).entries()) expect(error).toBeLessThan(errors[at] / 30);
  expect(errors.at(-1)).toBeLessThan(1e-9);
});

describe.each(backendNames)('on %s', (backend) => {
  test.each([
    [1, 1],
    [1e-6, 1e30],
    [1e5, 1e-30],
  ])('f64 accuracy with lengths of %d and values of %d', async (unit, size) => {
    const { report } = await solveOn(backend, mixed(7, unit, size));
    expect(report.residual).toBeLessThanOrEqual(1e-12);
    expect(report.errors.u.max / size).toBeLessThan(1e-6);
    // Refinement may cost some iterations, but the units must not.
    expect(report.iterations).toBeLessThan(1.5 * (await solveOn('reference', mixed(7))).report.iterations);
  });

  test('a singular problem has zero mean, and an imbalance is reported', async () => {
    const { report } = await solveOn(backend, {
      order: 7,
      mesh: unitBox([4, 1], { periodic: ['y'] }),
      source: 'pi^2*cos(pi*x) + 0.25',
      boundaries: { default: { neumann: 0 } },
      exact: 'cos(pi*x)',
      solver: { tolerance: 1e-11 },
      output: { integrals: { mean: 'u' } },
    });
    expect(report.errors.u.max).toBeLessThan(1e-9);
    expect(report.integrals.mean).toBeCloseTo(0, 14);
    expect(report.notes.join()).toMatch(/add up to 0.25, not 0/);
  });

  test('a tolerance below rounding ends at the floor, with a note', async () => {
    const { report } = await solveOn(backend, withSolver(mixed(7), { tolerance: 1e-25 }));
    expect(report.converged).toBe(true);
    expect(report.residual).toBeLessThan(1e-14);
    expect(report.notes.join()).toMatch(/floor/);
  });

  test('the iteration limit is reported, and a fixed count runs exactly', async () => {
    const { report: capped } = await solveOn(backend, withSolver(mixed(7), { maxIterations: 3 }));
    expect(capped).toMatchObject({
      converged: false,
      iterations: 3,
      failure: expect.stringContaining('maxIterations'),
    });
    const { report: fixed } = await solveOn(backend, withSolver(mixed(7), { iterations: 500 }));
    expect([fixed.iterations, fixed.failure]).toEqual([500, undefined]);
    expect(fixed.residual).toBeLessThan(1e-4);
  });

  test('deterministic runs repeat bit for bit', async () => {
    const entry = withSolver(
      { ...mixed(7), mesh: unitBox(backend === 'wasm' ? [16, 16] : [3, 2], warp) },
      { deterministic: true, tolerance: 1e-6 },
    );
    expect((await solveOn(backend, entry)).fields.u).toEqual((await solveOn(backend, entry)).fields.u);
  });
});

test('single precision stops at its own floor, and mixed goes on', async () => {
  const [single, refined] = await Promise.all(
    ['single', 'mixed'].map((precision) => solveOn('wasm', withSolver(mixed(7), { precision }))),
  );
  expect(single.report).toMatchObject({
    precision: 'single',
    converged: true,
    notes: [expect.stringContaining('floor')],
  });
  expect(single.report.errors.u.max).toBeLessThan(1e-4);
  expect(refined.report.residual).toBeLessThanOrEqual(1e-12);
});

test('a problem beyond f32 is reported as stagnated, with the remedy', async () => {
  const entry = {
    order: 4,
    mesh: unitBox([4, 4]),
    reaction: 2e-10,
    source: 'x',
    boundaries: { default: { neumann: 0 } },
  };
  const { report } = await solveOn('wasm', { ...entry, solver: { precision: 'mixed', preconditioner: 'jacobi' } });
  expect(report).toMatchObject({ converged: false, failure: expect.stringMatching(/stagnated.*precision to double/) });
});

test('overflow is reported as such, apart from the iteration limit', async () => {
  const entry = { ...mixed(4), diffusivity: 'x < 0.5 ? 1 : 1e60' };
  expect((await solveOn('wasm', withSolver(entry, { precision: 'mixed' }))).report.failure).toMatch(/NaN or infinite/);
});

test('zero data give zero at once', async () => {
  const { report } = await solveOn('wasm', {
    order: 3,
    mesh: unitBox([2, 2]),
    boundaries: { default: { dirichlet: 0 } },
  });
  expect(report).toMatchObject({ converged: true, iterations: 0, residual: 0 });
});

test('probes and integrals are right in curved elements', async () => {
  const output = {
    probes: [
      [0.31, 0.62],
      [1, 1],
    ],
    integrals: { area: 1, slope: 'u_x' },
  };
  const { report, points, fields } = await solveOn('wasm', { ...mixed(12), output });
  expect(report.probes[0].u).toBeCloseTo(Math.exp(0.31) * Math.sin(2.24), 10);
  expect(report.probes[1].u).toBeCloseTo(Math.E * Math.sin(3), 10);
  expect(report.integrals.area).toBeCloseTo(1, 13);
  expect(report.integrals.slope).toBeCloseTo(((Math.E - 1) * (Math.cos(1) - Math.cos(3))) / 2, 10);
  const [x, y] = points();
  expect(fields.u[100]).toBeCloseTo(Math.exp(x[100]) * Math.sin(2 * y[100] + 1), 10);
});

test('boundaries go by name or number, and default leaves interior groups alone', async () => {
  const boundaries = { 'côté intérieur': { dirichlet: 0 }, 300: { dirichlet: 'log(2)' }, default: { neumann: 0 } };
  const { report } = await solveOn('wasm', {
    order: 10,
    mesh: { file: 'ring-order7.msh' },
    boundaries,
    exact: 'log(hypot(x, y))',
    solver: { tolerance: 1e-12 },
  });
  expect(report.errors.u.max).toBeLessThan(1e-8);
});

test('a signal stops a solve', async () => {
  const controller = new AbortController();
  await expect(
    solveOn('wasm', mixed(7), { signal: controller.signal, onProgress: () => controller.abort() }),
  ).rejects.toThrow(/abort/i);
});

test('a jump on a curved interface goes by element, though the mesh only approximates the curve', async () => {
  const output = { integrals: { inside: 'hypot(x, y) < 1 ? 1 : 0', outside: 'hypot(x, y) > 2' } };
  const { report } = await solveOn('wasm', {
    order: 8,
    mesh: { file: 'ring-41.msh' },
    boundaries: { default: { dirichlet: 0 } },
    output,
  });
  expect(report.integrals).toEqual({ inside: 0, outside: 0 });
});

test('a comparison can guard a singularity, and picks faces without leaking round a corner', async () => {
  const { report } = await solveOn('wasm', {
    order: 8,
    mesh: unitBox([2, 2]),
    boundaries: { xmin: { dirichlet: 0 }, default: { neumann: 'x == 1' } },
    exact: 'x > 0 ? x^2/x : 0',
    solver: { tolerance: 1e-12 },
  });
  expect(report.errors.u.max).toBeLessThan(1e-10);
});

test.each([1e4, 1e8, 1e12])(
  'a Robin coefficient of %d does not hide the interior from the tolerance',
  async (coefficient) => {
    const entry = mixed(8);
    const xmax = { robin: { coefficient, value: `(${coefficient} + 2)*solution` } };
    const { report } = await solveOn('wasm', { ...entry, boundaries: { ...entry.boundaries, xmax }, solver: {} });
    expect([report.converged, report.notes]).toEqual([true, []]);
    expect(report.errors.u.max).toBeLessThan(1e-6);
  },
);

test('a misspelt option is refused', async () => {
  await expect(solveOn('wasm', mixed(2), { thread: 2 })).rejects.toThrow(/Did you mean "threads"/);
});
