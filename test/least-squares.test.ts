import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { dot, range, relativeDifference, seededValues, sum } from '../src/common/arrays.js';
import { differentiate } from '../src/formula/differentiate.js';
import { compileFormulas } from '../src/formula/evaluate.js';
import { variable } from '../src/formula/expression.js';
import { functions } from '../src/formula/operations.js';
import { parseFormula } from '../src/formula/parse.js';
import { Frontal } from '../src/solvers/frontal.js';
import { beltrami, everything, manufactured } from './flows.js';
import { backendNames, solveOn, unitBox } from './support.js';

const solve = (entry, backend = 'wasm') => solveOn(backend, { method: 'least-squares', ...entry });

async function reportOf(entry, backend) {
  const { report } = await solve(entry, backend);
  expect(report.failure).toBeUndefined();
  return report;
}

test.each([...functions.keys(), '^'])('the derivative of %s agrees with a difference', (name) => {
  const shift = name === 'acosh' ? 1 : 0;
  const text =
    name === '^' ? 'x^(2*x)' : `${name}(${[`${shift} + x^2`, '0.1 + x/3'].slice(0, functions.get(name).length)})`;
  const formula = parseFormula(`x > 0 ? ${text}/x - x : 0`, new Map([['x', variable('x')]]));
  const [values, slopes] = [new Float64Array(3), new Float64Array(3)];
  compileFormulas([formula, differentiate(formula, () => 1)])({ x: Float64Array.of(0.6 - 1e-5, 0.6, 0.6 + 1e-5) }, [
    values,
    slopes,
  ]);
  expect(slopes[1]).toBeCloseTo((values[2] - values[0]) / 2e-5, 6);
});

test('the frontal solver inverts any sum of positive blocks', () => {
  const blocks = fc.array(fc.uniqueArray(fc.nat(19), { minLength: 1, maxLength: 9 }), { minLength: 2, maxLength: 7 });
  fc.assert(
    fc.property(blocks, (lists) => {
      const [expected, load] = [seededValues(20), new Float64Array(20)];
      const matrices = lists.map((unknowns, element) => {
        const rows = unknowns.map((_, row) => seededValues(12, 1 + row + 10 * element));
        const values = Float64Array.from(rows.flatMap((a, i) => rows.map((b, j) => dot(a, b) + Number(i === j))));
        for (const [at, value] of values.entries())
          load[unknowns[Math.floor(at / rows.length)]] += value * expected[unknowns[at % rows.length]];
        return { unknowns, values, stride: rows.length };
      });
      const frontal = new Frontal(
        range(lists.length).reduce((tree, element) => [tree, element]),
        20,
        (element) => lists[element],
      );
      frontal.factor((element) => [matrices[element]]);
      frontal.solve(load);
      for (const unknown of lists.flat()) expect(load[unknown]).toBeCloseTo(expected[unknown], 10);
    }),
  );
});

describe("Payette's Kovasznay table", () => {
  const kovasznay = {
    equation: 'navier-stokes',
    define: { L: '20 - sqrt(400 + 4*pi^2)', U: '1 - exp(L*x)*cos(2*pi*y)', V: 'L/(2*pi)*exp(L*x)*sin(2*pi*y)' },
    mesh: {
      box: {
        edges: [
          [-0.5, 0, 1.5],
          [-0.5, 0, 0.5, 1, 1.5],
        ],
      },
    },
    viscosity: '1/40',
    boundaries: { default: { velocity: ['U', 'V'] } },
    exact: { u: 'U', v: 'V', vorticity: '(L^2/(2*pi) - 2*pi)*exp(L*x)*sin(2*pi*y)' },
    solver: { tolerance: 1e-11 },
  };
  // [order, settings, the root of the functional, and the errors of u, v and the vorticity]
  const third = [1.5061e-1, 1.7124e-2, 6.2962e-3, 1.929e-1];
  test.each([
    [3, {}, 'reference', third],
    [3, {}, 'webgpu', third],
    [3, { solver: { krylov: 'cgls', preconditioner: 'jacobi' } }, 'wasm', third],
    [5, { solver: { precision: 'mixed' } }, 'wasm', [4.5738e-3, 2.6574e-4, 1.1853e-4, 3.9751e-3]],
    [7, {}, 'wasm', [6.7688e-5, 2.1663e-6, 1.1941e-6, 4.4836e-5]],
    [9, {}, 'wasm', [5.8185e-7, 1.207e-8, 8.0882e-9, 3.26e-7]],
    [3, { leastSquares: { massPenalty: 100 } }, 'wasm', [1.5061e-1, 1.7079e-2, 6.2662e-3, 1.9266e-1]],
    [5, { leastSquares: { massPenalty: 100 } }, 'wasm', [4.5739e-3, 2.6424e-4, 1.1874e-4, 3.9702e-3]],
  ])('is met at order %d with %j on %s', async (order, settings, backend, published) => {
    const { functional, errors } = await reportOf({ ...kovasznay, order, ...settings }, backend);
    const found = [Math.sqrt(functional), errors.u.l2, errors.v.l2, errors.vorticity.l2];
    expect(found.map((value, at) => value / published[at])).toEqual(found.map(() => expect.closeTo(1, 3)));
  });

  test('Picard takes more passes than Newton to nearly the same answer', async () => {
    const [newton, picard] = await Promise.all(
      ['newton', 'picard'].map((linearization) =>
        reportOf({ ...kovasznay, order: 7, leastSquares: { linearization, continuation: 1 } }),
      ),
    );
    expect([picard.passes > 1.5 * newton.passes, picard.errors.u.l2 < 2 * newton.errors.u.l2]).toEqual([true, true]);
  });
});

test('the mass penalty restores the flow through a constriction', async () => {
  const flows = [];
  for (const massPenalty of [0, 1, 10, 100]) {
    const { integrals } = await reportOf({
      equation: 'navier-stokes',
      order: 3,
      mesh: { box: { from: [-3, -1], to: [5, 1], elements: [8, 2], map: ['x', 'y*(1 - 0.6*exp(-x^2))'] } },
      viscosity: '1/40',
      boundaries: { xmin: { velocity: ['1.5*(1 - y^2)', 0] }, xmax: 'outflow', default: 'wall' },
      leastSquares: { massPenalty },
      output: { integrals: { flow: 'x > 0 && x < 1 ? u/2 : 0' } },
    });
    flows.push(Math.abs(1 - integrals.flow));
  }
  expect(flows).toEqual(flows.toSorted((a, b) => b - a));
  expect(flows[3]).toBeLessThan(flows[0] / 10);
});

describe('steady systems', () => {
  const bent = unitBox([2, 2], { map: ['x + 0.1*sin(3*y)*x*(1 - x)', 'y'] });
  const transport = {
    equation: 'advection-diffusion',
    order: 10,
    define: { U: 'sin(x + 2*y)', C: 'cos(x + 2*y)', k: '1 + x^2' },
    mesh: bent,
    velocity: ['y', 1],
    diffusivity: 'k',
    reaction: 2,
    source: '(y + 2 - 2*x)*C + (5*k + 2)*U',
    boundaries: {
      xmax: { neumann: 'k*C' },
      ymax: { robin: { coefficient: 3, value: '2*k*C + 3*U' } },
      default: { dirichlet: 'U' },
    },
    exact: 'U',
  };

  test('condensation solves a linear one in a single iteration, where Jacobi takes hundreds', async () => {
    const [direct, jacobi] = [
      await reportOf(transport),
      await reportOf({ ...transport, solver: { preconditioner: 'jacobi', tolerance: 1e-12 } }),
    ];
    expect([direct.preconditioner, direct.iterations, jacobi.iterations > 500]).toEqual(['condensation', 1, true]);
    expect(Math.max(direct.errors.u.max, jacobi.errors.u.max)).toBeLessThan(1e-8);
  });

  test.each(backendNames)('3D Helmholtz on %s, with no level fixed and one periodic element', async (backend) => {
    const entry = {
      order: 3,
      mesh: unitBox([2, 1, 1], { periodic: ['y'] }),
      source: '1 - 2*x',
      boundaries: { default: { neumann: 0 } },
    };
    expect((await reportOf({ ...entry, exact: 'x^3/3 - x^2/2 + 1/12' }, backend)).errors.u.max).toBeLessThan(1e-9);
  });

  test('3D Navier-Stokes converges exponentially on a curved mesh', async () => {
    const errorAt = async (order) => {
      const force = ['U', 'V', 'W'].map((name) => `0.1*${name}`);
      return (await reportOf({ ...beltrami, order, force, initial: undefined })).errors.u.l2;
    };
    expect(await errorAt(5)).toBeLessThan((await errorAt(3)) / 30);
  });

  test('div-curl recovers a field from its normal component', async () => {
    const entry = {
      equation: 'div-curl',
      order: 9,
      mesh: bent,
      divergence: 'exp(x)',
      curl: 'cos(x) - 1',
      exact: { u: 'exp(x) + y', v: 'sin(x)' },
    };
    expect(
      (await reportOf({ ...entry, boundaries: { default: { normal: 'nx*(exp(x) + y) + ny*sin(x)' } } })).errors.v.max,
    ).toBeLessThan(1e-7);
  });

  test("a user's nonlinear system gets Newton's method, and its indicator finds the hard element", async () => {
    const { report, indicator, vtu } = await solve({
      equation: 'first-order',
      order: 8,
      mesh: unitBox([3, 1]),
      unknowns: ['c'],
      rows: ['c_x = c^2', 'c_y'],
      boundaries: { xmin: { values: { c: 0.8 } }, default: {} },
      initial: 1,
      exact: '1/(1.25 - x)',
    });
    expect([report.converged, report.passes < 12, report.errors.c.max < 1e-3]).toEqual([true, true, true]);
    expect([sum(indicator), indicator[2] > 1e3 * indicator[0]]).toEqual([report.functional, true]);
    expect(new TextDecoder().decode(vtu())).toContain('<CellData Scalars="indicator">');
  });

  test('a steady heated channel, with every boundary, agrees with a long Galerkin run', async () => {
    const entry = {
      ...everything,
      order: 8,
      define: { ...everything.define, speed: 'across*(2 - across)' },
      force: [0, '0.1*T'],
      boundaries: { ...everything.boundaries, xmax: 'outflow' },
    };
    const [steady, marched] = [
      await reportOf({ ...entry, time: undefined }),
      await reportOf({ ...entry, method: 'galerkin', time: { end: 40, step: 0.02 } }),
    ];
    expect(
      relativeDifference(
        ...[steady, marched].map(({ probes: [{ u, v, T }], forces }) => Float64Array.of(u, v, T, ...forces.ymin)),
      ),
    ).toBeLessThan(1e-2);
  });

  test('weights change the answer', async () => {
    const errors = [];
    for (const gradient of [1, 1e4])
      errors.push((await reportOf({ ...transport, order: 3, leastSquares: { weights: { gradient } } })).errors.u.l2);
    expect(Math.abs(errors[1] / errors[0] - 1)).toBeGreaterThan(0.01);
  });

  test('units in which momentum swamps the other rows earn a note, whose weight cures them', async () => {
    const tiny = {
      equation: 'stokes',
      order: 8,
      define: { L: 1e-6, U: 'sin(x/L)*cos(y/L)', V: '-cos(x/L)*sin(y/L)' },
      mesh: { box: { from: [0, 0], to: ['L', 'L'], elements: [2, 2] } },
      viscosity: 1,
      force: ['2*U/L^2', '2*V/L^2'],
      boundaries: { default: { velocity: ['U', 'V'] } },
      exact: { u: 'U', v: 'V' },
      solver: { maxIterations: 20 },
    };
    const momentum = /weights\.momentum to ([\de.-]+),/.exec((await solve(tiny)).report.notes.join())[1];
    const { errors, notes } = await reportOf({ ...tiny, leastSquares: { weights: { momentum } } });
    expect([errors.u.max < 1e-9, notes]).toEqual([true, []]);
  });

  test('where f32 cannot converge, it says so and names the remedy', async () => {
    const entry = { ...transport, diffusivity: 1e7, source: 1, exact: undefined };
    expect((await solve({ ...entry, solver: { precision: 'mixed', maxIterations: 500 } })).report).toMatchObject({
      converged: false,
      failure: expect.stringContaining('solver.precision to double'),
    });
  });

  test.each([
    [{ diffusivity: 'x < 0.5 ? 1 : 2' }, /diffusivity: .*may not jump/],
    [{ leastSquares: { weights: { gradiant: 2 } } }, /Did you mean "gradient"/],
    [{ leastSquares: { quadrature: 5 } }, /more than the order/],
    [{ solver: { precision: 'single' } }, /too ill-conditioned/],
    [{ output: { every: 1 } }, /output.every: this case is steady/],
    [{ method: 'galerkin', leastSquares: {} }, /needs the method least-squares/],
  ])('%j is refused', (change, message) => expect(solve({ ...transport, ...change })).rejects.toThrow(message));
});

describe.each(['coupled', 'splitting'])('the %s scheme', (scheme) => {
  // On x = 2 this flow has du/dn = (2 pi cos(pi y) s, 0), so the outflow's pressure is known.
  const open = { xmax: { outflow: { pressure: '-nu*2*pi*cos(pi*y)*s' } }, ...manufactured.boundaries };
  test.each([
    ['closed', manufactured.boundaries],
    ['open', open],
  ])('is of second order in a domain that is %s', async (_, boundaries) => {
    const errors = [];
    for (const step of [0.04, 0.02]) {
      const entry = {
        ...manufactured,
        order: 10,
        boundaries,
        leastSquares: { scheme },
        time: { end: 0.4, step, order: 2 },
      };
      errors.push((await reportOf(entry)).errors.u.l2);
    }
    expect([Math.log2(errors[0] / errors[1]) > 1.85, errors[1] < 2e-3], String(errors)).toEqual([true, true]);
  });
});
