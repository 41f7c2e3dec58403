import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { dot, maxMagnitude, range, seededValues } from '../src/common/arrays.js';
import { InputError } from '../src/common/errors.js';
import { studyConvergence } from '../src/diagnostics/convergence.js';
import { Banded } from '../src/solvers/banded.js';
import { host, solveOn } from './support.js';

const solve = (entry) => solveOn('auto', { order: 24, ...entry });
async function reportOf(entry) {
  const { report } = await solve(entry);
  expect(report.failure).toBeUndefined();
  return report;
}

const growing = { source: '-2*exp(x + y)', boundaries: { default: { dirichlet: 'exp(x + y)' } }, exact: 'exp(x + y)' };
const circle = (scheme) => ({ disc: { radius: 0.8, center: [0.3, -0.2], scheme } });
const egg = (scheme) => ({ disc: { radius: '0.7 + 0.1*cos(theta)', center: [0.3, -0.2], scheme } });
const vertices = [
  [0.1, -0.6],
  [-0.1, 0.5],
  [1, 0.3],
];

test('a banded solve inverts any banded matrix, whatever its diagonal', () => {
  fc.assert(
    fc.property(
      fc.integer({ min: 2, max: 12 }),
      fc.integer({ min: 1, max: 4 }),
      fc.integer({ min: 1, max: 4 }),
      (size, lower, upper) => {
        const [matrix, load] = [new Banded(size, lower, upper), seededValues(size, 3)];
        const rows = range(size).map((row) =>
          seededValues(size + 2, row + 1)
            .slice(2)
            .map((value, column) => (column < row - lower || column > row + upper || row + column === 0 ? 0 : value)),
        );
        for (const [row, values] of rows.entries())
          for (const [column, value] of values.entries()) if (value) matrix.add(row, column, value);
        const solution = matrix.factor().solve(load.slice());
        expect(maxMagnitude(rows.map((row, at) => dot(row, solution) - load[at]))).toBeLessThan(
          1e-13 * maxMagnitude(solution),
        );
      },
    ),
  );
});

test.each([
  ...['chebyshev-fourier', 'parity', 'monomial', 'gordon-hall', 'radau', 'diameter'].map((scheme) => [
    circle(scheme),
    0.64 * Math.PI,
  ]),
  ...['gordon-hall', 'radau', 'diameter'].map((scheme) => [egg(scheme), 0.495 * Math.PI]),
  [{ sector: { radius: 0.8, center: [0, -0.5], angle: 2 } }, 0.64],
  [{ triangle: { vertices } }, 0.585],
  [{ triangle: { vertices, rectangle: 0.4 } }, 0.585 + 0.4 * Math.hypot(0.2, 1.1)],
])('%j has the right errors, probes, integrals and drawn field', async (mesh, area) => {
  const { report, fields, points } = await solve({
    ...growing,
    mesh,
    order: mesh.disc?.scheme === 'monomial' ? 14 : 26,
    output: {
      probes: [
        [0.3, -0.2],
        [0.41, 0.1],
      ],
      integrals: { area: 1, slopes: '(u_x + 2*u_y)/u' },
    },
  });
  expect(report.errors.u.max).toBeLessThan(1e-10);
  expect(report.errors.u.l2).toBeLessThan(1e-10);
  for (const { at, u } of report.probes) expect(u).toBeCloseTo(Math.exp(at[0] + at[1]), 9);
  expect(report.integrals).toEqual({ area: expect.closeTo(area, 10), slopes: expect.closeTo(3 * area, 8) });
  const [x, y] = points();
  expect(maxMagnitude(fields.u.map((value, node) => value - Math.exp(x[node] + y[node])))).toBeLessThan(1e-9);
});

describe.each(['chebyshev-fourier', 'radau', 'diameter'])('%s', (scheme) => {
  const mesh = { disc: { radius: 2, scheme } };
  test('takes a varying diffusivity, a velocity and a Robin condition', async () => {
    const { errors } = await reportOf({
      equation: 'advection-diffusion',
      mesh,
      define: { k: '3 + x', e: 'exp(y)' },
      diffusivity: 'k',
      velocity: ['y', 'x'],
      reaction: 'x^2',
      source: '(x - k + x^2)*e',
      boundaries: { rim: { robin: { coefficient: '2 + cos(theta)', value: '(k*sin(theta) + 2 + x/2)*e' } } },
      exact: 'e',
    });
    expect(errors.u.max).toBeLessThan(1e-10);
  });

  test('gives a floating problem zero mean, and reports its imbalance', async () => {
    const entry = { mesh, diffusivity: 3, boundaries: { rim: { neumann: '12 + 1.5*x' } }, exact: 'x^2 + y^2 + x - 2' };
    for (const [source, notes] of [
      [-12, []],
      [-11.5, [expect.stringContaining('0.5 was taken out')]],
    ]) {
      const report = await reportOf({ ...entry, order: 8, source });
      expect(report.errors.u.max).toBeLessThan(1e-11);
      expect(report.notes).toEqual(notes);
    }
  });
});

test('the fast solver is direct with a constant Robin condition', async () => {
  const boundaries = { rim: { robin: { coefficient: 5, value: '(2*(x + y) + 5)*exp(x + y)' } } };
  const report = await reportOf({
    ...growing,
    mesh: { disc: {} },
    diffusivity: 2,
    source: '-4*exp(x + y)',
    boundaries,
  });
  expect(report).toMatchObject({ scheme: 'chebyshev-fourier', iterations: 0 });
  expect(report.errors.u.max).toBeLessThan(1e-12);
});

test('a corner is mapped if it is singular, and only then', async () => {
  const mesh = { sector: { angle: '3*pi/2' } };
  const exact = 'hypot(x, y)^(1/3)*cos(theta/3)';
  const singular = await reportOf({
    mesh: { sector: { angle: '3*pi/2' } },
    boundaries: { default: { dirichlet: 0 }, rim: { dirichlet: 'sin(2*theta/3)' } },
    exact: 'hypot(x, y)^(2/3)*sin(2*theta/3)',
  });
  expect([singular.scheme, singular.errors.u.max < 1e-12]).toEqual(['corner-map', true]);
  expect((await reportOf({ ...growing, mesh, order: 32 })).scheme).toBe('polar');
  const mixed = await reportOf({ mesh, boundaries: { start: { neumann: 0 }, default: { dirichlet: exact } }, exact });
  expect(mixed.errors.u.max).toBeLessThan(1e-10);
});

test.each([
  [
    'a slit off the origin',
    { sector: { angle: '2*pi', center: [1, 1] } },
    'sqrt(hypot(x - 1, y - 1))*cos(theta/2)',
    [1.1, 0.999],
  ],
  ['values that differ at the apex', { sector: { angle: 'pi/2', scheme: 'corner-map' } }, 'theta', [0.01, 0.02]],
  [
    'a thin triangle',
    {
      triangle: {
        vertices: [
          [0, 0],
          [1, 0],
          [0, 0.05],
        ],
      },
    },
    'exp(x)*sin(y + 1)',
    [1, 0],
  ],
])('%s is solved to ten digits', async (_, mesh, exact, probe) => {
  const { errors } = await reportOf({
    mesh,
    boundaries: { default: { dirichlet: exact } },
    exact,
    output: { probes: [probe] },
  });
  expect(Math.max(errors.u.max, errors.u.l2)).toBeLessThan(1e-10);
});

test.each([
  [
    'a Robin coefficient with no mean',
    { boundaries: { rim: { robin: { coefficient: 'x', value: 'x + x*(1 + x)' } } }, exact: '1 + x' },
  ],
  ['a reaction that is zero everywhere', { reaction: 'x > 5', boundaries: { rim: { neumann: 'x' } }, exact: 'x' }],
  [
    'a faint reaction',
    { order: 40, diffusivity: '2 + x', reaction: 1e-4, source: 1e-4, boundaries: { rim: { neumann: 0 } }, exact: 1 },
  ],
  [
    'a diffusivity in pieces',
    { diffusivity: 'x > 0 ? 1 + x^2 : 1', boundaries: { rim: { dirichlet: 'y' } }, exact: 'y' },
  ],
])('a disc with %s converges', async (_, entry) => {
  expect((await reportOf({ mesh: { disc: {} }, ...entry })).errors.u.max).toBeLessThan(1e-6);
});

test('a star gets one square where that fits, and dense factors agree with finite differences', async () => {
  const starOf = (k) => ({ disc: { radius: `1 + sin(${k}*theta)^2` } });
  const [iterative, direct] = await Promise.all(
    [undefined, 'direct'].map((preconditioner) =>
      reportOf({ ...growing, order: 12, mesh: starOf(1), solver: { preconditioner } }),
    ),
  );
  expect([iterative.scheme, direct.preconditioner]).toEqual(['gordon-hall', 'direct']);
  expect(direct.errors.u.max).toBeCloseTo(iterative.errors.u.max, 11);
  expect((await reportOf({ ...growing, order: 12, mesh: starOf(3) })).scheme).toBe('radau');
});

test('it agrees with the element solver on a meshed disc', async () => {
  const entry = {
    diffusivity: '2 + x*y',
    reaction: 3,
    source: 'exp(x)*cos(2*y)',
    boundaries: { default: { dirichlet: 'x*y' } },
    output: {
      probes: [
        [0, 0],
        [0.5, -0.6],
      ],
      integrals: { energy: 'u_x^2 + u_y^2 + u' },
    },
  };
  const box = { from: [-1, -1], to: [1, 1], elements: [4, 4], map: ['x*sqrt(1 - y^2/2)', 'y*sqrt(1 - x^2/2)'] };
  const elements = await reportOf({ ...entry, order: 10, mesh: { box }, solver: { tolerance: 1e-12 } });
  const single = await reportOf({ ...entry, mesh: { disc: {} } });
  for (const [at, { u }] of single.probes.entries()) expect(u).toBeCloseTo(elements.probes[at].u, 10);
  expect(single.integrals.energy).toBeCloseTo(elements.integrals.energy, 10);
});

test('functions serve as formulas, and a study converges with no exact solution', async () => {
  const exact = (x, y) => Math.exp(x + y);
  const entry = {
    equation: 'helmholtz',
    mesh: circle('parity'),
    source: (x, y) => -2 * exact(x, y),
    boundaries: { rim: { dirichlet: exact } },
  };
  expect((await reportOf({ ...entry, exact })).errors.u.max).toBeLessThan(1e-13);
  const { rows } = await studyConvergence(host, { ...entry, order: 8 }, [3, 7, 20], () => ({}));
  expect(rows[0].errors.u.max).toBeGreaterThan(1e-4);
  expect(rows[1].errors.u.max).toBeLessThan(1e-5);
});

test('an iteration that is cut short is a failure', async () => {
  const { report } = await solve({ ...growing, mesh: egg('radau'), solver: { maxIterations: 3 } });
  expect(report).toMatchObject({ converged: false, failure: expect.stringContaining('solver.maxIterations') });
});

const insulated = { boundaries: { default: { neumann: 0 } } };
test.each([
  [{ mesh: { disc: { radius: '1 + sin(3*theta)^2', scheme: 'gordon-hall' } } }, /leaves the domain\. Use radau/],
  [{ mesh: egg('parity') }, /constant radius\. Use radau/],
  [{ mesh: circle('parity'), ...insulated }, /Dirichlet condition\. Use chebyshev-fourier/],
  [{ mesh: circle('monomial'), reaction: 'x' }, /constant coefficients.*Use chebyshev-fourier/],
  [{ mesh: circle('monomial') }, /order: .* up to order 20/],
  [{ mesh: { disc: { radius: 'cos(theta)' } } }, /radius: .* must be positive/],
  [{ mesh: { disc: { radius: '1 + theta' } } }, /the same at theta = 0 and 2 pi/],
  [{ mesh: { disc: { radius: '2 + x' } } }, /theta alone/],
  [{ mesh: { disc: { edges: 'angular' } } }, /edges: this needs the scheme gordon-hall/],
  [{ mesh: { disc: { radius: '1 + 0.1*abs(sin(theta))' } } }, /corner or a jump near theta = 0.00/],
  [{ mesh: { sector: { radius: 'theta < 1 ? 1 : 2', angle: 2 } } }, /corner or a jump near theta = 1,/],
  [{ mesh: { disc: { radius: '1 + 0.05*cos(4*theta)' } }, source: '1/hypot(x, y)' }, /source: .* at \(0, 0\)/],
  [{ mesh: { disc: {} }, diffusivity: '1 + theta' }, /no jump/],
  [{ mesh: { sector: { angle: 90 } } }, /radians/],
  [{ mesh: { sector: { angle: 1 } }, ...insulated }, /start or end must be Dirichlet/],
  [{ mesh: { sector: { angle: 1 } }, boundaries: { rim: { dirichlet: 0 } } }, /no condition for start/],
  [
    {
      mesh: {
        triangle: {
          vertices: [
            [0, 0],
            [1, 1],
            [2, 2],
          ],
        },
      },
    },
    /one line/,
  ],
  [{ mesh: circle(), boundaries: { wall: { dirichlet: 0 } } }, /no boundary "wall".*rim/],
  [{ mesh: circle(), output: { probes: [[1.11, -0.2]] } }, /outside/],
  [{ mesh: circle(), diffusivity: 'x < 0 ? 1 : 2' }, /no jump/],
  [{ mesh: circle(), diffusivity: 'x' }, /diffusivity: .* must be positive/],
  [{ mesh: circle(), method: 'galerkin' }, /mesh.disc: this needs the method collocation/],
  [{ mesh: { file: 'ring-22.msh' }, method: 'collocation' }, /needs one of disc, sector, triangle/],
  [
    { mesh: circle(), equation: 'stokes', viscosity: 1, source: undefined, boundaries: {} },
    /collocation solves helmholtz/,
  ],
  [{ mesh: circle(), solver: { precision: 'single' } }, /solver.precision/],
])('%j is refused', async (entry, message) => {
  const given = Object.fromEntries(Object.entries({ ...growing, ...entry }).filter(([, value]) => value !== undefined));
  await expect(solve(given)).rejects.toSatisfy((error) => error instanceof InputError && message.test(error.message));
});
