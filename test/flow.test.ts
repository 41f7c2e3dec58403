import { describe, expect, test } from 'vitest';
import { joined, relativeDifference } from '../src/common/arrays.js';
import { beltrami, everything, manufactured, vortices } from './flows.js';
import { solveOn, unitBox, watchDevice } from './support.js';

async function reportOf(entry, backend = 'wasm') {
  const { report } = await solveOn(backend, entry);
  expect(report.failure).toBeUndefined();
  return report;
}

const errorOf = async (entry, field = 'u') => (await reportOf(entry)).errors[field].l2;

/** The order of convergence that halving a parameter shows. */
const orderOf = async (entryFor, coarse) =>
  Math.log2((await errorOf(entryFor(coarse))) / (await errorOf(entryFor(coarse / 2))));

describe('in time', () => {
  const solver = { tolerance: 1e-12 };
  test.each([1, 2, 3])('BDF/EXT converges at order %d, with moving walls', async (order) => {
    const observed = await orderOf(
      (step) => ({ ...manufactured, order: 14, solver, time: { end: 0.3, step, order } }),
      0.01,
    );
    expect(Math.abs(observed - order)).toBeLessThan(0.2);
  });

  test('steps chosen by the CFL number keep the third order, and end exactly', async () => {
    const entryFor = (cfl) => ({ ...vortices(), order: 11, solver, time: { end: 1, cfl } });
    expect(await orderOf(entryFor, 0.4)).toBeGreaterThan(2.8);
    const { time, cfl } = await reportOf(entryFor(0.4));
    expect(time).toBe(1);
    expect(cfl).toBeCloseTo(0.4, 1);
  });

  test('characteristics keep the third order up to a CFL number of 4', async () => {
    const entryFor = (step) => ({
      ...vortices({ drift: 3 }),
      order: 11,
      time: { end: 1, step, characteristics: true },
    });
    expect((await reportOf(entryFor(0.1))).cfl).toBeGreaterThan(4);
    expect(await orderOf(entryFor, 0.1)).toBeGreaterThan(2.7);
  });

  test('characteristics converge through an inflow', async () => {
    const entryFor = (step) => ({ ...manufactured, time: { end: 0.4, step, characteristics: true } });
    expect((await reportOf(entryFor(0.04))).cfl).toBeGreaterThan(2);
    expect(await orderOf(entryFor, 0.02)).toBeGreaterThan(2.7);
  });

  test('characteristics are stable at an inflow with no diffusion, and do not advect a Stokes flow', async () => {
    const boundaries = { xmin: { dirichlet: 'sin(x - t)' }, default: { neumann: 0 } };
    const wave = {
      equation: 'advection-diffusion',
      order: 7,
      mesh: unitBox([4, 1]),
      velocity: [1, 0],
      diffusivity: 0,
      boundaries,
    };
    expect(await errorOf({ ...wave, exact: 'sin(x - t)', initial: 'exact', time: { end: 20, cfl: 2 } })).toBeLessThan(
      1e-2,
    );
    const stream = await reportOf({
      equation: 'navier-stokes',
      order: 7,
      viscosity: 1e-4,
      mesh: { box: { from: [0, -1], to: [4, 1], elements: [4, 2], periodic: ['y'] } },
      boundaries: { xmin: { velocity: [1, '0.1*sin(x - t)'] }, xmax: 'outflow' },
      initial: { u: '1 + 0.01*sin(pi*y)*x', v: '0.1*sin(x)' },
      time: { end: 40, cfl: 4 },
      output: { probes: [[0.1, 0.3]] },
    });
    expect(stream.probes[0].u).toBeCloseTo(1, 6);
    const stokes = { ...vortices({ drift: 0 }), equation: 'stokes', time: { end: 1, cfl: 2 } };
    expect(await errorOf({ ...stokes, exact: { ...stokes.exact, p: 0 } }, 'p')).toBeLessThan(1e-4);
  });

  test('strong diffusion does not unsettle the pressure condition', async () => {
    const entry = { ...manufactured, define: { ...manufactured.define, nu: 10 }, time: { end: 3, step: 0.01 } };
    expect(await errorOf(entry)).toBeLessThan(1e-4);
  });

  test('from rest, a CFL number finds its own first step', async () => {
    const adaptive = await reportOf({ ...everything, time: { end: 0.5, cfl: 0.3 } });
    const fixed = await reportOf({ ...everything, time: { end: 0.5, step: 0.002 } });
    expect(adaptive.cfl).toBeLessThan(0.45);
    expect(adaptive.probes[0].u).toBeCloseTo(fixed.probes[0].u, 2);
  });
});

describe('in space', () => {
  test('the error falls exponentially on a curved 3D mesh', async () => {
    const errors = [];
    for (const order of [3, 5, 7]) errors.push(await errorOf({ ...beltrami, order, time: { end: 0.01, step: 1e-3 } }));
    expect(errors[1]).toBeLessThan(errors[0] / 50);
    expect(errors[2]).toBeLessThan(errors[1] / 50);
  });

  test('a channel has its exact pressure drop, forces and vorticity', async () => {
    const { report, fields, points } = await solveOn('wasm', {
      equation: 'stokes',
      order: 4,
      mesh: unitBox([2, 2]),
      viscosity: 0.5,
      boundaries: { xmin: { velocity: ['y*(1 - y)', 0] }, xmax: { outflow: { pressure: 3 } }, default: 'wall' },
      exact: { u: 'y*(1 - y)', v: 0, p: '4 - x' },
      time: { end: 8, step: 0.02 },
      output: { forces: ['ymin', 'xmin'], fields: ['vorticity', 'Q'] },
    });
    expect(report.errors.p.max).toBeLessThan(1e-8);
    expect(report.forces).toEqual({
      ymin: [expect.closeTo(0.5, 8), expect.closeTo(-3.5, 8)],
      xmin: [expect.closeTo(-4, 8), expect.closeTo(0, 8)],
    });
    expect(
      relativeDifference(
        fields.vorticity,
        points()[1].map((y) => 2 * y - 1),
      ),
    ).toBeLessThan(1e-8);
    expect(Math.max(...fields.Q.map(Math.abs))).toBeLessThan(1e-8);
  });

  test('symmetry holds on planes at any angle, and in the corners between them', async () => {
    const entry = {
      equation: 'navier-stokes',
      order: 10,
      define: {
        X: '0.8*x + 0.6*y',
        Y: '0.8*y - 0.6*x',
        U: 'sin(X)*cos(Y)*exp(-0.2*t)',
        V: '-cos(X)*sin(Y)*exp(-0.2*t)',
      },
      mesh: { box: { from: [0, 0], to: ['pi', 'pi'], elements: [2, 2], map: ['0.8*x - 0.6*y', '0.6*x + 0.8*y'] } },
      viscosity: 0.1,
      boundaries: { default: 'symmetry' },
      exact: { u: '0.8*U - 0.6*V', v: '0.6*U + 0.8*V' },
      initial: 'exact',
      time: { end: 0.5, step: 0.01 },
    };
    expect(await errorOf(entry)).toBeLessThan(1e-7);
  });

  test('a duct whose planes of symmetry are not at right angles keeps its plug flow', async () => {
    const entry = {
      equation: 'navier-stokes',
      order: 3,
      mesh: unitBox([2, 2, 1], { map: ['x + 0.5*y', 'y', 'z'], periodic: ['z'] }),
      viscosity: 0.1,
      force: [1, 2, 3],
      boundaries: { default: 'symmetry' },
      exact: { u: 0, v: 0, w: '3*t', p: 'x + 2*y' },
      solver: { tolerance: 1e-12 },
      time: { end: 0.1, step: 0.01 },
    };
    for (const { max } of Object.values((await reportOf(entry)).errors)) expect(max).toBeLessThan(1e-10);
  });

  test('a viscosity that varies gives the full stress', async () => {
    // u = (x^2, -2xy) and p = 0 with the viscosity 1 + x + T, where T stays equal to y.
    const entry = {
      equation: 'stokes',
      order: 5,
      mesh: unitBox([2, 2]),
      viscosity: '1 + x + T',
      force: ['-(2*(1 + x + y) + 4*x - 2*y)', '2*y + 4*x'],
      boundaries: { default: { velocity: ['x^2', '-2*x*y'] } },
      scalars: { T: { source: 'v', boundaries: { default: { dirichlet: 'y' } } } },
      exact: { u: 'x^2', v: '-2*x*y', p: 0, T: 'y' },
      initial: 'exact',
      solver: { tolerance: 1e-12 },
      time: { end: 0.05, step: 0.005 },
    };
    for (const { max } of Object.values((await reportOf(entry)).errors)) expect(max).toBeLessThan(1e-8);
  });

  test("Dong's condition lets a vortex leave where the plain outflow blows up", async () => {
    const entryFor = (outflow) => ({
      equation: 'navier-stokes',
      order: 7,
      define: { swirl: '15*exp(-((x - 1.4)^2 + (y - 1)^2)/0.08)' },
      mesh: { box: { from: [0, 0], to: [2, 2], elements: [5, 5] } },
      viscosity: 0.002,
      initial: { u: '0.5 - (y - 1)*swirl', v: '(x - 1.4)*swirl' },
      boundaries: { xmin: { velocity: [0.5, 0] }, xmax: outflow, default: 'symmetry' },
      time: { end: 3, step: 0.003 },
      output: { integrals: { excess: '(u - 0.5)^2 + v^2' } },
    });
    expect((await solveOn('wasm', entryFor('outflow'))).report.failure).toMatch(/blowing up|NaN/);
    expect((await reportOf(entryFor({ outflow: { backflow: 1 } }))).integrals.excess).toBeLessThan(0.05);
  });

  test('velocities that do not balance earn a note', async () => {
    const entry = {
      equation: 'stokes',
      order: 3,
      mesh: unitBox([2, 2]),
      viscosity: 1,
      time: { end: 0.02, step: 0.01 },
    };
    const notesWith = async (velocity) => (await reportOf({ ...entry, boundaries: { default: { velocity } } })).notes;
    expect(await notesWith(['1 - x', 0])).toEqual([expect.stringContaining('a net 1 into it')]);
    expect(await notesWith(['1 - x', 'y'])).toEqual([]);
  });
});

describe('scalars', () => {
  const heat = {
    equation: 'advection-diffusion',
    order: 9,
    define: { wave: 'x + 2*y - t', U: 'sin(wave)', k: '1 + x*t' },
    mesh: unitBox([2, 2], { map: ['x + 0.1*sin(3*y)*x*(1 - x)', 'y'] }),
    velocity: ['t', 'x'],
    diffusivity: 'k',
    reaction: 'y + t',
    source: '(2*x - 1)*cos(wave) + (5*k + y + t)*U',
    boundaries: {
      xmax: { neumann: 'k*cos(wave)' },
      ymax: { robin: { coefficient: '1 + t', value: '2*k*cos(wave) + (1 + t)*U' } },
      default: { dirichlet: 'U' },
    },
    exact: 'U',
    initial: 'exact',
  };

  test('advection-diffusion is of third order with every coefficient and condition changing', async () => {
    expect(await orderOf((step) => ({ ...heat, time: { end: 0.4, step } }), 0.02)).toBeGreaterThan(2.9);
  });

  test('dealiased advection conserves the variance of a field that the mesh cannot resolve', async () => {
    const varianceAt = async (end) => {
      const { integrals } = await reportOf({
        equation: 'advection-diffusion',
        order: 6,
        mesh: { box: { from: [-1, -1], to: [1, 1], elements: [2, 2] } },
        velocity: ['-4*y*(1 - y^2)*(1 - x^2)^2', '4*x*(1 - x^2)*(1 - y^2)^2'],
        diffusivity: 0,
        initial: 'sin(4*x + y)',
        boundaries: { default: { neumann: 0 } },
        time: { end, step: 0.002 },
        output: { integrals: { variance: 'u^2' } },
      });
      return integrals.variance;
    };
    expect((await varianceAt(3)) / (await varianceAt(0))).toBeCloseTo(1, 3);
  });

  test.each([
    // The bubble L_4 - L_2 loses a tenth each step, and L_4 decays at the rate 2.
    [{ kind: 'explicit', strength: 0.1 }, '(35*x^4 - 42*x^2 + 7)/8', '0.9^(t/0.001)'],
    [{ kind: 'relaxation', strength: 2 }, '(35*x^4 - 30*x^2 + 3)/8', 'exp(-2*t)'],
  ])('the filter %j damps the last mode alone', async (filter, mode, decay) => {
    const entry = {
      equation: 'advection-diffusion',
      order: 4,
      mesh: { box: { from: [-1, -1], to: [1, 1], elements: [1, 1] } },
      velocity: [0, 0],
      diffusivity: 0,
      filter,
      boundaries: { default: { neumann: 0 } },
      exact: `x^3*y + ${decay}*${mode}`,
      initial: 'exact',
      time: { end: 0.02, step: 0.001, order: filter.kind === 'explicit' ? 1 : 3 },
    };
    expect(await errorOf(entry)).toBeLessThan(1e-8);
  });

  test('averages are those of the interval asked for', async () => {
    const output = { averages: { from: 0.105, of: { square: 'u^2' } } };
    const { fields, points } = await solveOn('wasm', { ...heat, output, time: { end: 0.395, step: 0.01 } });
    const [x, y] = points();
    const meanOf = (primitive) =>
      x.map((_, node) => (primitive(x[node] + 2 * y[node] - 0.105) - primitive(x[node] + 2 * y[node] - 0.395)) / 0.29);
    expect(
      relativeDifference(
        fields.u_mean,
        meanOf((wave) => -Math.cos(wave)),
      ),
    ).toBeLessThan(1e-5);
    expect(
      relativeDifference(
        fields.square_mean,
        meanOf((wave) => wave / 2 - Math.sin(2 * wave) / 4),
      ),
    ).toBeLessThan(2e-5);
  });
});

describe('backends and precision', () => {
  const differenceOf = (first, second) =>
    relativeDifference(...[first, second].map(({ fields }) => joined(Object.values(fields))));

  test.each([
    ['wasm', {}, 1e-6],
    ['wasm', { precision: 'mixed', preconditioner: 'jacobi' }, 1e-5],
    ['webgpu', {}, 2e-4],
  ])('%s with %j agrees with the reference', async (backend, solver, bound) => {
    const expected = await solveOn('reference', { ...everything, solver: { tolerance: 1e-12 } });
    const actual = await solveOn(backend, { ...everything, solver });
    expect(differenceOf(actual, expected)).toBeLessThan(bound);
    const readings = ({ report: { probes, integrals, forces } }) =>
      Float64Array.of(probes[0].T, integrals.spin, ...forces.ymin);
    expect(relativeDifference(readings(actual), readings(expected))).toBeLessThan(bound);
  });

  test('on webgpu a step makes nothing new, and reads back a flag a solve and its gauges', async () => {
    const calls = await watchDevice();
    const counts = [];
    const onProgress = () =>
      counts.push([calls.readbacks, calls.buffers, calls.bindGroups].map((mock) => mock.calls.length));
    await solveOn('webgpu', { ...everything, time: { end: 0.6, step: 0.02 } }, { onProgress });
    const [readbacks, ...made] = counts[29].map((count, at) => (count - counts[19][at]) / 10);
    expect(readbacks).toBeLessThan(4.5);
    expect(made).toEqual([0, 0]);
    expect(
      Math.max(...calls.readbacks.calls.slice(counts[0][0], counts[29][0]).map(([, , bytes]) => bytes)),
    ).toBeLessThan(1000);
  });

  test('webgpu runs in 3D, and in mixed precision gives f64 answers', async () => {
    const entry = {
      ...beltrami,
      order: 3,
      time: { end: 0.02, step: 0.01 },
      solver: { preconditioner: 'jacobi', projection: 0 },
    };
    const within = (solver) => ({ ...entry, solver: { ...entry.solver, ...solver } });
    const expected = await solveOn('reference', within({ tolerance: 1e-12 }));
    expect(differenceOf(await solveOn('webgpu', entry), expected)).toBeLessThan(1e-4);
    expect(
      differenceOf(await solveOn('webgpu', within({ tolerance: 1e-12, precision: 'mixed' })), expected),
    ).toBeLessThan(1e-10);
  });

  test.each([
    [{ size: 1e-6, speed: 1e-4 }, 1e-2],
    [{ size: 1e4, speed: 10 }, 1e-2],
    [{ origin: 1e6 }, 1e-2],
    [{ start: 1e4 }, 1e-4],
  ])('single precision loses nothing with %j', async (units, step) => {
    const { size = 1, speed = 1, start = 0 } = units;
    const time = { start, end: start + (30 * step * size) / speed, step: (step * size) / speed };
    const entry = vortices({ ...units, drift: 0 });
    const walls = { default: { velocity: [entry.exact.u, entry.exact.v] } };
    const mesh = { box: { ...entry.mesh.box, periodic: [] } };
    // X has no term in t, so every part of these formulas depends on space alone or time alone.
    const define = { ...entry.define, X: entry.define.X.replace(/ - 0\*age/, '') };
    const { errors, steps } = await reportOf({
      ...entry,
      define,
      mesh,
      boundaries: walls,
      time,
      solver: { precision: 'single' },
    });
    expect(steps).toBe(30);
    expect(errors.u.max / speed).toBeLessThan(1e-5);
  });
});

test.each([
  [{ time: undefined }, /time: this key is required/],
  [{ time: { end: 1 } }, /exactly one of step and cfl/],
  [{ viscosity: '0.5 - x' }, /viscosity: it is -.* at \(/],
  [{ force: [0, 0, 0] }, /force: the mesh is 2D/],
  [{ force: [0, 'Temp'] }, /force\[1\].*"Temp" is unknown/],
  [{ force: ['log(x*t)', 0] }, /force\[0\]: it is/],
  [{ boundaries: { default: 'walls' } }, /Did you mean "wall"/],
  [{ boundaries: { default: { velocty: [0, 0] } } }, /Did you mean "velocity"/],
  [{ boundaries: { default: 'symmetry' }, mesh: unitBox([2, 2], { map: ['x', 'y + x^2'] }) }, /symmetry needs a plane/],
  [{ scalars: { p: {} } }, /scalars.p: p already has a meaning/],
  [{ scalars: { T: {} } }, /scalars.T.boundaries: there is no condition/],
  [{ initial: { w: 1 } }, /initial.w: there is no such field/],
  [{ initial: 'exact' }, /no formula for "u"/],
  [{ output: { forces: ['ymn'] } }, /output.forces\[0\].*Did you mean "ymin"/],
  [{ filter: { kind: 'explicit', cutoff: 0.1 } }, /filter: a filter must leave/],
])('a flow with %j is refused', async (change, message) => {
  await expect(solveOn('reference', { ...everything, output: {}, ...change })).rejects.toThrow(message);
});
