// The published tables of Heinrichs (1998, 2004), of Eisen, Heinrichs and Witsch (1991), and the examples of Bialecki
// and Karageorghis (2008). They use norms over the schemes' own nodes, so these tests go beneath the case format.
import { Matrix as Dense, LuDecomposition } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import { monomialTransform } from '../src/basis/forms.js';
import { chebyshevNodes } from '../src/basis/rules.js';
import { gordonHallPatch, radauPatch, solveOnDiameters } from '../src/collocation/disc.js';
import { solveByChebyshevFourier, solveByParity } from '../src/collocation/fast.js';
import { solveInMonomials } from '../src/collocation/monomial.js';
import { a, alongAxes, b, formulaChart, polynomialAxis, positionsOf, resampler } from '../src/collocation/patch.js';
import { dirichlet } from '../src/collocation/problem.js';
import { Rows } from '../src/collocation/rows.js';
import { sectorPatch, solvePatched, solveSector } from '../src/collocation/sector.js';
import { preconditionerOf, solvePatch } from '../src/collocation/solve-patch.js';
import { dot, maxMagnitude, norm, range, seededValues, sum } from '../src/common/arrays.js';
import { dotOf, math } from '../src/formula/algebra.js';
import { differentiate } from '../src/formula/differentiate.js';
import { compileFormulas } from '../src/formula/evaluate.js';
import { constant, variable } from '../src/formula/expression.js';
import { parseFormula } from '../src/formula/parse.js';

const scope = new Map([...['x', 'y', 'theta'].map((name) => [name, variable(name)]), ['pi', constant(Math.PI)]]);
const parse = (text) => parseFormula(text, scope);
const by = (formula, axis) => differentiate(formula, (name) => Number(name === axis));
const fieldOf = (formula) =>
  formula.kind === 'number'
    ? formula.value
    : ([x, y]) => {
        const values = new Float64Array(x.length);
        compileFormulas([formula])({ x, y }, [values]);
        return values;
      };
const everywhere = (condition) =>
  Object.fromEntries(['rim', 'start', 'end', 'left', 'right', 'bottom'].map((name) => [name, condition]));

/** The problem that has this solution. */
function problemFor(text, { operator = [0, 0, 0, -1, 0, -1], neumann = false, source = undefined } = {}) {
  const [u, coefficients] = [parse(text), operator.map(parse)];
  const [ux, uy] = [by(u, 'x'), by(u, 'y')];
  const slope = { flux: 1, coefficient: 0, value: fieldOf(dotOf([ux, uy], ['x', 'y'].map(variable))) };
  return {
    exact: fieldOf(u),
    operator: coefficients.map(fieldOf),
    source: fieldOf(source ? parse(source) : dotOf(coefficients, [u, ux, uy, by(ux, 'x'), by(ux, 'y'), by(uy, 'y')])),
    conditions: everywhere(neumann ? slope : dirichlet(fieldOf(u))),
  };
}

const errorsOf = ({ points, values }, { exact }) => exact(points).map((value, at) => value - values[at]);
const at = (order) => ({ order, maxIterations: 5000 });
const expectNear = (actual, published, share = 0.02) =>
  expect(Math.abs(actual / published - 1), `${actual} against ${published}`).toBeLessThan(share);

/** The largest modulus of an eigenvalue, as the mean growth of its powers, which a complex pair has too. */
function spectralRadius(apply, size, powers = 400) {
  let [vector, logarithm] = [seededValues(size), 0];
  for (let power = 0; power < powers; power++) {
    const next = apply(vector);
    const growth = norm(next);
    if (power >= powers / 2) logarithm += (2 * Math.log(growth)) / powers;
    vector = next.map((value) => value / growth);
  }
  return Math.exp(logarithm);
}

/** The matrix of the equation on the interior nodes, with each row times `factor(x, y)`. */
function interiorMatrix(rows, factor = () => 1) {
  const inside = rows.groups[4];
  const places = new Map(inside.map((node, place) => [node, place]));
  const entries = inside.map(() => new Float64Array(inside.length));
  const derivatives = rows.patch.axes.map((axis) => axis.derivatives().map(({ values }) => values));
  rows.forEachEntry(derivatives, (row, column, value) => {
    if (places.has(row) && places.has(column))
      entries[places.get(row)][places.get(column)] +=
        (value * factor(rows.points[0][row], rows.points[1][row])) / rows.scales[row];
  });
  return entries;
}

const productWith = (matrix) => (vector) => vector.map((_, row) => dot(matrix[row], vector));
function solverOf(matrix) {
  const factors = new LuDecomposition(new Dense(matrix));
  return (vector) => Float64Array.from(factors.solve(Dense.columnVector(vector)).to1DArray());
}

function conditionOf(matrix) {
  const transposed = matrix.map((_, column) => Float64Array.from(matrix, (row) => row[column]));
  const squares = [productWith, solverOf].map((bind) => {
    const [first, second] = [matrix, transposed].map(bind);
    return spectralRadius((vector) => second(first(vector)), matrix.length, 30);
  });
  return Math.sqrt(squares[0] * squares[1]);
}

const solutions = {
  A: 'cos(8*x + 7*y + 0.7)',
  'A*': 'cos(7*x + 8*y + 0.7)',
  B: 'exp(x + y)',
  H: 'cos(3*x + 4*y + 0.7)',
};
const star = (k) => ({ center: [0, 0], radius: (k && parse(`(1 + sin(${k}*theta)^2)/(1 + sin(${k}*pi/4)^2)`)) || 1 });
const disc = star(0);

describe('Heinrichs (2004)', () => {
  const errorsOn = async (patch, text, order) =>
    errorsOf(await solvePatch(patch, problemFor(text), at(order)), problemFor(text));

  test.each([
    [4, 5.12, 14.9, 11.6, 6.76, 17.9, 8.16],
    [8, 8.73e-2, 2.38e-1, 1.07e3, 7.02e-2, 1.53e-1, 89.2],
    [16, 7.81e-6, 2.73e-5, 2.19e5, 3.44e-6, 9.37e-6, 1.32e3],
    [24, 1.6e-11, 5.45e-11, 5.38e6, 4.12e-12, 1.28e-11, 6.59e3],
  ])('tables 1 and 2, the disc and the square at order %d', async (order, ...published) => {
    const axes = range(2).map(() => polynomialAxis(chebyshevNodes(order)));
    const square = { axes, chart: formulaChart([a, b]), sides: Array(4).fill('rim') };
    for (const [which, patch] of [gordonHallPatch(disc, order, 'cartesian'), square].entries()) {
      const errors = await errorsOn(patch, solutions.A, order);
      expectNear(norm(errors) / order, published[3 * which]);
      expectNear(maxMagnitude(errors), published[3 * which + 1]);
      expectNear(conditionOf(interiorMatrix(new Rows(patch, problemFor('0')))), published[3 * which + 2]);
    }
  });

  test.each([
    [solutions.A, 6.97e-3],
    [solutions.B, 3.87e-7],
    ['sqrt(x + y + 2)', 3.66e-8],
    ['ln(x + y + 2)', 1.25e-7],
    ['(x^2 + y^2)^2', 8.28e-7],
  ])('table 3, %s', async (text, published) => {
    expectNear(maxMagnitude(await errorsOn(gordonHallPatch(disc, 12, 'cartesian'), text, 12)), published);
  });

  test.each([
    ['A', 8, [8.73e-2, 1.36e-1, 2.08e-1, 2.08e-1, 3.25e-1, 2.35e-1]],
    ['A', 24, [1.6e-11, 8.23e-9, 5.1e-5, 1.12e-5, 3.59e-3, 3.79e-5]],
    ['B', 8, [8.58e-6, 1.26e-6, 9.3e-4, 1.78e-4, 4.25e-3, 1.93e-3]],
    ['B', 16, [1.71e-9, 1.14e-12, 3.69e-5, 7.91e-9, 4.66e-4, 3.61e-7]],
  ])('tables 4 and 5, both kinds of edge for %s at order %d', async (name, order, published) => {
    for (const [column, value] of published.entries()) {
      const patch = gordonHallPatch(star(column >> 1), order, column % 2 ? 'angular' : 'cartesian');
      expectNear(norm(await errorsOn(patch, solutions[name], order)) / order, value);
    }
  });

  // The disc's entries at round-off are left out.
  test.each([
    ['radau', 'A*', 8, [[2.33], [1.91, 2.82], [2.58, 4.99]]],
    ['radau', 'A*', 24, [[6.0e-9], [2.58e-3, 3.65e-3], [2.02e-2, 3.79e-2]]],
    ['radau', 'B', 8, [[2.86e-6], [1.1e-2, 1.4e-2], [1.31e-1, 2.31e-1]]],
    ['radau', 'B', 16, [[], [2.38e-7, 3.64e-7], [1.07e-3, 1.65e-3]]],
    ['diameter', 'A*', 8, [[1.73], [1.4, 3.57], [7.62e-1, 2.7]]],
    ['diameter', 'A*', 24, [[1.03e-7], [3.04e-3, 2.15e-2], [1.34e-2, 1.12e-1]]],
    ['diameter', 'B', 8, [[2.28e-6], [4.18e-3, 1.63e-2], [4.86e-2, 1.46e-1]]],
    ['diameter', 'B', 16, [[], [5.48e-7, 2.92e-6], [6.68e-4, 2.69e-3]]],
  ])('tables 6 to 12, %s for %s at order %d', async (scheme, name, order, published) => {
    const problem = problemFor(solutions[name]);
    for (const [k, values] of published.entries()) {
      const solving =
        scheme === 'radau'
          ? solvePatch(radauPatch(star(k), order), problem, at(order))
          : solveOnDiameters(star(k), problem, at(order));
      const errors = errorsOf(await solving, problem);
      const interior = 2 * order * (scheme === 'radau' ? order : order - 2);
      for (const [which, value] of values.entries())
        expectNear([norm(errors) / Math.sqrt(interior), maxMagnitude(errors)][which], value);
    }
  });
});

describe('Eisen, Heinrichs and Witsch (1991)', () => {
  test.each([
    [2, [2.949e-1, 9.589e-2, 2.293e-1]],
    [4, [2.198e-2, 2.185e-2, 2.076e-2]],
    [8, [3.273e-6, 3.272e-6, 3.269e-6]],
  ])('tables I to III, monomials of order %d', (order, published) => {
    const problem = problemFor(solutions.B);
    const rings = chebyshevNodes(2 * order)
      .slice(order, -1)
      .map((r) => 2 * r - 1);
    const grid = [rings, Float64Array.from(range(4 * order), (j) => (j * Math.PI) / (2 * order))];
    for (const [which, options] of [{ basis: 'all' }, { basis: 'all', centerCondition: 'slope' }, {}].entries()) {
      const [{ patch, values }] = solveInMonomials(disc, problem, at(order), options).parts();
      const sampled = { points: positionsOf(patch.chart, grid), values: resampler(patch.axes, grid)(values) };
      expectNear(maxMagnitude(errorsOf(sampled, problem)), published[which]);
    }
  });

  test.each([
    [2, 1.62],
    [4, 4.834e-1],
    [8, 5.632e-3],
  ])('table I, the terms of order %d that are no polynomials in x and y', (order, published) => {
    const [{ patch, values }] = solveInMonomials(disc, problemFor(solutions.B), at(order), { basis: 'all' }).parts();
    const [rings, angles] = patch.axes.map(({ nodes }) => nodes);
    const powers = alongAxes([monomialTransform(rings.map((z) => (1 + z) / 2)), undefined], values, order + 1);
    const coefficientOf = (n, k, wave) => {
      const mode = angles.map((angle) => wave(k * angle));
      return (
        dot(
          mode,
          angles.map((_, j) => powers[j * (order + 1) + n]),
        ) / dot(mode, mode)
      );
    };
    const rough = range(order + 1).flatMap((n) =>
      range(2 * order).flatMap((index) => {
        const k = Math.ceil(index / 2);
        return n >= k && (n - k) % 2 === 0 ? [] : [coefficientOf(n, k, index % 2 ? Math.sin : Math.cos)];
      }),
    );
    expectNear(sum(rough.map(Math.abs)), published);
  });

  // Independent recomputation meets the Poisson rows within a quarter only. The last two figures are its own.
  test.each([
    [solutions.H, 0, 8, 2.457e-3, 0.25],
    [solutions.H, 0, 16, 1.232e-9, 0.25],
    [solutions.B, 0, 8, 2.856e-8, 0.25],
    [solutions['A*'], 0, 8, 1.474, 0.25],
    [solutions['A*'], 0, 16, 4.873e-4, 0.25],
    [solutions.H, 100, 8, 8.08e-4, 0.02],
    [solutions.H, 100, 16, 7.28e-10, 0.02],
  ])(
    'tables V and VI, the parity solver for %s with reaction %d at order %d',
    (text, reaction, order, published, share) => {
      const problem = problemFor(text, { operator: [reaction, 0, 0, -1, 0, -1] });
      expectNear(maxMagnitude(errorsOf(solveByParity(disc, problem, at(order)), problem)), published, share);
    },
  );
});

describe('Bialecki and Karageorghis (2008), against an independent direct solve', () => {
  const helmholtz = [30, 0, 0, -1, 0, -1];
  const varying = ['1 + sin(x*y)', '-x^2 - y^2', '-cos(x + y)', -1, '-(x + y)/10', '-exp(x*y)'];
  test.each([
    [1, solutions.B, {}, [1.27e-8]],
    [2, solutions.H, { operator: helmholtz }, [4.66e-4, 4.23e-10]],
    [3, solutions['A*'], {}, [2.8e-1, 8.31e-5, 9.8e-10]],
    [4, 'hypot(x, y)^3.5', {}, [5.26e-6, 4.87e-8, 3.2e-9]],
    [5, solutions.H, { operator: helmholtz, neumann: true }, [1.3e-3, 1.24e-9]],
    [6, solutions.H, { operator: varying }, [1.46e-3, 2.02e-9]],
    [7, solutions.H, { operator: varying, neumann: true }, [6.3e-3, 6.56e-9]],
  ])('example %d', async (_, text, options, published) => {
    const problem = problemFor(text, options);
    for (const [which, order] of [8, 16, 24].entries()) {
      const solution = await solveByChebyshevFourier(disc, problem, at(order));
      const interior = maxMagnitude(errorsOf(solution, problem).filter((_, node) => (node % (order + 1)) % order > 0));
      if (published[which]) expectNear(interior, published[which]);
      else expect(interior).toBeLessThan(1e-11);
      expect(solution.iterations).toBeLessThan(60);
    }
  });
});

describe('Heinrichs (1998)', () => {
  const sector = (angle) => ({ center: [0, 0], radius: 1, start: 0, angle });
  const triangle = (angle) => ({
    ...sector(angle),
    radius: math`1/(cos(${variable('theta')}) + ${Math.tan(angle / 2)}*sin(${variable('theta')}))`,
  });

  test.each([
    ['I, the sector', sector(Math.PI / 2), 'x*y*(exp(x^2 + y^2) - exp(1))', [1.94e-3, 6.62e-7]],
    ['II, the triangle', triangle(Math.PI / 2), 'x*y*(exp(x + y - 1) - 1)', [1.89e-4, 8.85e-7, 1.84e-11]],
  ])('table %s', async (_, shape, text, published) => {
    for (const [which, value] of published.entries()) {
      const [order, problem] = [4 << which, problemFor(text)];
      expectNear(norm(errorsOf(await solveSector(shape, problem, at(order), false), problem)) / order, value);
    }
  });

  test('tables I and II reach round-off', async () => {
    for (const [shape, text, order] of [
      [sector(Math.PI / 2), 'x*y*(exp(x^2 + y^2) - exp(1))', 16],
      [sector(Math.PI / 2), 'x*y*(exp(x^2 + y^2) - exp(1))', 32],
      [triangle(Math.PI / 2), 'x*y*(exp(x + y - 1) - 1)', 32],
    ]) {
      const problem = problemFor(text);
      expect(norm(errorsOf(await solveSector(shape, problem, at(order), false), problem)) / order).toBeLessThan(1e-13);
    }
  });

  test.each([
    [0.5, false, 0.0525467021, 4.36e-8],
    [1, false, 0.0974663905, 1.01e-9],
    [1.5, false, 0.1216015418, 1.43e-5],
    [0.5, true, 0.0511068243, 2.5e-6],
    [1.5, true, 0.1230156322, 1.47e-9],
  ])('tables III to VII, a corner of %d pi, mapped: %s', async (turn, mapped, middle, errorAt16) => {
    const problem = problemFor('0', { source: '1' });
    const middleAt = async (order) =>
      (await solveSector(sector(turn * Math.PI), problem, at(order), mapped)).values[(order * (order + 2)) / 2];
    const finest = await middleAt(36);
    expect(finest).toBeCloseTo(middle, 9);
    expectNear(Math.abs((await middleAt(16)) - finest), errorAt16, 0.03);
  });

  const rowsOn = (shape, order, operator) => {
    const problem = problemFor('0', { operator });
    const conditions = { ...problem.conditions, apex: dirichlet(0) };
    return new Rows(sectorPatch(shape(Math.PI / 2), order), { ...problem, conditions });
  };

  test.each([
    [4, 11.9, 4.49, 75.9],
    [8, 201, 4.26, 1.11e3],
    [16, 3.08e3, 4.16, 1.75e4],
    [32, 4.84e4, 4.12, 2.79e5],
  ])(
    'tables IX and XI, eigenvalues of d/dx and of r^2 Lap on the sector at order %d',
    (order, slope, least, largest) => {
      const derivative = interiorMatrix(rowsOn(sector, order, [0, 1, 0, 0, 0, 0]));
      const laplacian = interiorMatrix(rowsOn(sector, order), (x, y) => x * x + y * y);
      expectNear(spectralRadius(productWith(derivative), derivative.length, 100), slope);
      expectNear(spectralRadius(productWith(laplacian), laplacian.length), largest);
      expectNear(1 / spectralRadius(solverOf(laplacian), laplacian.length, 100), least);
    },
  );

  test.each([
    [4, 0.99, 1.71],
    [8, 0.99, 2.12],
    [16, 0.8, 2.41],
    [32, 0.66, 2.83],
  ])('table XIV, the preconditioned eigenvalues on the triangle at order %d', (order, least, largest) => {
    const rows = rowsOn(triangle, order);
    const { apply } = preconditionerOf(rows, at(order));
    const preconditioned = (vector) => apply(rows.apply(vector));
    expectNear(spectralRadius(preconditioned, rows.load.length), largest);
    const columns = Array.from(rows.load, (_, unit) =>
      preconditioned(rows.load.map((_, node) => Number(node === unit))),
    );
    expectNear(1 / spectralRadius(solverOf(columns), rows.load.length, 100), least);
  });

  test.each([
    [8, 18, 5.49e-3],
    [16, 25, 5.37e-8],
  ])('table XV, patching at order %d takes fewer than %d sweeps', async (order, sweeps, published) => {
    const problem = problemFor('sin(3*pi*x + pi/4)*sin(3*pi*y + pi/4)');
    const solution = await solvePatched(triangle(Math.PI / 3), 1, problem, at(order));
    expect(solution.passes).toBeLessThan(sweeps);
    expectNear(norm(errorsOf(solution, problem).slice(0, (order + 1) ** 2)) / order, published);
  });
});
