// Solves a case by collocation on one shape, in f64 on the host.

import { resampler } from '../collocation/patch.js';
import { type Condition, dirichlet, type Field, type Part, type Problem } from '../collocation/problem.js';
import { drawn, locator, quadratureOf } from '../collocation/sampling.js';
import { findJump, linesOver } from '../collocation/smoothness.js';
import { joined, maxMagnitude, sum } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import { once } from '../common/memo.js';
import { counted, formatNumber, formatPoint, quote, suggestion } from '../common/text.js';
import { differenceOf, math, productOf, substitute } from '../formula/algebra.js';
import { derivativeBy } from '../formula/differentiate.js';
import { compileFormulas, type Inputs } from '../formula/evaluate.js';
import { type Expression, suppliesOf, variable, variablesOf } from '../formula/expression.js';
import { type Formula, refuseValue, requireFinite } from '../operators/sampler.js';
import { fieldVariables } from '../operators/variables.js';
import { requireLength } from './definitions.js';
import { formulasByField, integrandsOf, probesOf } from './observe.js';
import { progressOf } from './options.js';
import { pictureSettings } from './picture.js';
import { notesOnResult, type Outcome, outcomeOf, snapshotOf } from './result.js';
import type { Run } from './run.js';
import { type Case, transientOutputIn } from './schema.js';
import { type Shape, shapeOf } from './shapes.js';

export type CollocationCase = Extract<Case, { equation: 'helmholtz' | 'advection-diffusion' }>;

/** Evaluates the case's formulas at any points. */
class Evaluator {
  constructor(
    private readonly run: Run,
    private readonly shape: Shape,
  ) {}

  /** With `theta` written out. */
  inPosition(expression: Expression): Expression {
    const { center, firstAngle = 0 } = this.shape;
    const [x, y] = ['x', 'y'].map((name, axis) => math`${variable(name)} - ${center[axis]}`);
    const theta = math`${firstAngle} + mod(atan2(${y}, ${x}) - ${firstAngle}, 2*pi)`;
    return substitute([expression], (name) => (name === 'theta' ? theta : undefined))[0];
  }

  values(expression: Expression, points: Float64Array[], others: Inputs = {}): Float64Array {
    const [x, y, theta] = points;
    this.run.supplies.space = { nodes: x.length, nodeCoordinates: () => [x, y] };
    const inputs: Record<string, Float64Array | number> = { x, y, z: 0, t: 0, theta, ...others };
    for (const [name, supply] of suppliesOf([expression]))
      inputs[name] = supply.kind === 'nodal' ? supply.at(0) : supply.value;
    const values = new Float64Array(x.length);
    compileFormulas([theta ? expression : this.inPosition(expression)])(inputs, [values]);
    return values;
  }

  field(formula: Formula, positive = false): Field {
    const { expression } = formula;
    if (expression.kind === 'number' && Number.isFinite(expression.value) && !(positive && expression.value <= 0))
      return expression.value;
    return (points) => {
      const values = requireFinite(formula, this.values(expression, points), points.slice(0, 2));
      const wrong = positive ? values.findIndex((value) => value <= 0) : -1;
      return wrong < 0 ? values : refuseValue(formula, values[wrong], points.slice(0, 2), wrong, 'positive');
    };
  }
}

function problemOf(
  { definitions }: Run,
  entry: CollocationCase,
  { boundaries: names }: Shape,
  evaluator: Evaluator,
): Problem {
  const fieldAt = (source: string | number, ...path: (string | number)[]) =>
    evaluator.field(definitions.formula(source, path));
  const formula = definitions.formula(entry.diffusivity ?? 1, ['diffusivity']);
  if (suppliesOf([formula.expression]).size > 0)
    throw new InputError('collocation differentiates it, so it must be a formula.', formula.path);
  const diffusivity = evaluator.field(formula, true);
  const negative: Field =
    typeof diffusivity === 'number' ? -diffusivity : (points) => diffusivity(points).map((value) => -value);
  const velocity = 'velocity' in entry ? entry.velocity : [0, 0];
  requireLength(velocity, 2, ['velocity']);
  // -div(k grad u) + v . grad u = -k Lap u + (v - grad k) . grad u
  const drift = ['x', 'y'].map((name, axis) => {
    const { expression, path } = definitions.formula(velocity[axis], ['velocity', axis]);
    const slope = derivativeBy(evaluator.inPosition(formula.expression), name);
    return evaluator.field({
      expression: differenceOf(expression, slope),
      path: 'velocity' in entry ? path : formula.path,
    });
  });

  const given = entry.boundaries ?? {};
  const known = `Its boundaries: ${names.join(', ')}.`;
  const stray = Object.keys(given).find((key) => key !== 'default' && !names.includes(key));
  if (stray !== undefined)
    throw new InputError(`the shape has no boundary ${quote(stray)}.${suggestion(stray, names)} ${known}`, [
      'boundaries',
      stray,
    ]);
  const conditionOf = (name: string): Condition => {
    const key = Object.hasOwn(given, name) ? name : 'default';
    if (!given[key])
      throw new InputError(`there is no condition for ${name}. Add one, or a "default". ${known}`, ['boundaries']);
    const { dirichlet: value, neumann = 0, robin } = given[key];
    const at = (source: string | number, ...keys: string[]) => fieldAt(source, 'boundaries', key, ...keys);
    if (value !== undefined) return dirichlet(at(value, 'dirichlet'));
    if (!robin) return { flux: diffusivity, coefficient: 0, value: at(neumann, 'neumann') };
    return {
      flux: diffusivity,
      coefficient: at(robin.coefficient, 'robin', 'coefficient'),
      value: at(robin.value, 'robin', 'value'),
    };
  };
  return {
    operator: [fieldAt(entry.reaction ?? 0, 'reaction'), ...drift, negative, 0, negative],
    source: fieldAt(entry.source ?? 0, 'source'),
    conditions: Object.fromEntries(names.map((name) => [name, conditionOf(name)])),
  };
}

function requireContinuous(diffusivity: Expression, parts: readonly Part[]): void {
  for (const [x, y] of diffusivity.kind === 'number' ? [] : parts.flatMap(({ patch }) => linesOver(patch))) {
    const at = findJump(diffusivity, { x, y }, 1e-2);
    if (at >= 0)
      throw new InputError(
        `it jumps near ${formatPoint([x[at], y[at]])}, but collocation allows no jump. Use a mesh and the method galerkin.`,
        ['diffusivity'],
      );
  }
}

function settingsOf({ options, definitions }: Run, entry: CollocationCase) {
  const {
    tolerance,
    maxIterations = 20_000,
    preconditioner,
    precision = 'double',
    deterministic: _,
    ...rest
  } = entry.solver ?? {};
  const own = (['direct', 'finite-difference'] as const).find((name) => name === preconditioner);
  const unsteady = transientOutputIn(entry);
  const foreign = [
    ...Object.keys(rest).map((key) => ['solver', key]),
    ...(precision === 'double' ? [] : [['solver', 'precision']]),
    ...['initial', 'filter'].filter((key) => key in entry).map((key) => [key]),
    ...(unsteady ? [['output', unsteady]] : []),
  ];
  if (foreign.length > 0) throw new InputError('collocation has no use for this. Leave it out.', foreign[0]);
  if (own !== preconditioner)
    throw new InputError('collocation has direct and finite-difference.', ['solver', 'preconditioner']);
  if (options.backend === 'webgpu')
    throw new InputError('collocation runs in f64 on the CPU, so it cannot use the backend webgpu.', ['method']);
  return {
    order: entry.order,
    preconditioner: own,
    tolerance: tolerance === undefined ? undefined : definitions.positive(tolerance, ['solver', 'tolerance']),
    maxIterations,
    onProgress: progressOf(options),
  };
}

export async function solveByCollocation(run: Run, entry: CollocationCase): Promise<Outcome> {
  const { definitions } = run;
  definitions.reserve(fieldVariables(['u']));
  const shape = shapeOf(entry.mesh, definitions);
  const evaluator = new Evaluator(run, shape);
  const [settings, problem] = [settingsOf(run, entry), problemOf(run, entry, shape, evaluator)];
  const exact = formulasByField(entry.exact ?? {}, 'exact', ['u'], definitions).get('u')?.expression;
  const integrands = integrandsOf(entry, ['u'], 2, definitions);
  await run.breathe();

  const stopwatch = run.startSolve();
  const solution = await shape.solve(problem, settings);
  const seconds = stopwatch();
  const { scheme, order, iterations, residual, passes, imbalance } = solution;

  const parts = solution.parts();
  requireContinuous(evaluator.inPosition(definitions.formula(entry.diffusivity ?? 1, []).expression), parts);
  const used = variablesOf(integrands.map(([, { expression }]) => expression));
  const rulesOf = () => parts.map((part) => quadratureOf(part, used.has('u_x') || used.has('u_y')));
  const integral = (expression: Expression, over: ReturnType<typeof rulesOf>) =>
    sum(
      joined(
        over.map(({ points, weights, fields }) =>
          evaluator.values(expression, points, fields).map((value, at) => value * weights[at]),
        ),
      ),
    );
  const u = variable('u');
  if (imbalance) {
    const before = rulesOf();
    const mean = integral(u, before) / integral(math`1`, before);
    for (const values of new Set([solution.values, ...parts.map((part) => part.values)]))
      values.set(values.map((value) => value - mean));
  }
  const rules = once(rulesOf);
  const locators = parts.map(({ patch }) => once(() => locator(patch)));
  const valueAt = (point: readonly number[]) => {
    for (const [at, { patch, values }] of parts.entries()) {
      const grid = locators[at]()(point);
      if (grid) return resampler(patch.axes, grid)(values)[0];
    }
    return undefined;
  };
  const probes = probesOf(entry, 2, definitions, valueAt).map(({ at, location }) => ({
    at,
    ...Object.fromEntries([['u', location]]),
  }));
  const error = exact && differenceOf(u, exact);
  const observed: Pick<Outcome['report'], 'errors' | 'probes' | 'integrals'> = {
    ...(error && {
      errors: {
        u: {
          max: maxMagnitude(evaluator.values(error, solution.points, { u: solution.values })),
          l2: Math.sqrt(integral(productOf(error, error), rules())),
        },
      },
    }),
    ...(probes.length > 0 && { probes: probes as Outcome['report']['probes'] }),
    ...(integrands.length > 0 && {
      integrals: Object.fromEntries(integrands.map(([name, { expression }]) => [name, integral(expression, rules())])),
    }),
  };

  // A floor so high is that of a singular problem.
  const [tolerance, floor] = [settings.tolerance ?? 1e-8, Math.min(1e-4, Math.max(1e-14, solution.floor ?? 0))];
  const converged = residual <= Math.max(tolerance, floor);
  const remedy =
    solution.preconditioner === 'finite-difference'
      ? 'Try solver.preconditioner: direct.'
      : 'The problem may be singular.';
  const failure = `The residual is ${formatNumber(residual, 3)} after ${counted(iterations, 'iteration')}. ${iterations >= settings.maxIterations ? 'Raise solver.maxIterations.' : remedy}`;
  const notes = [
    ...(order === entry.order ? [] : [`The scheme ${scheme} cannot use order ${entry.order}, so it used ${order}.`]),
    ...(run.options.backend === 'wasm' ? ['Collocation runs in plain JavaScript, not on wasm.'] : []),
    ...(imbalance && imbalance.share > 1e-6
      ? [
          `At this order the source and the fluxes do not balance, so ${formatNumber(imbalance.amount, 3)} was taken out of the source.`,
        ]
      : []),
    ...(converged && residual > tolerance
      ? [`The residual stopped at ${formatNumber(residual, 3)}, the floor that rounding sets for this problem.`]
      : []),
    ...(converged ? notesOnResult(observed) : []),
  ];
  const { space, values } = drawn(parts);
  const outcome = outcomeOf(snapshotOf(space, { u: values }, pictureSettings(entry, definitions, space, ['u'])), {
    backend: 'reference',
    adapter: 'CPU, plain JavaScript',
    precision: 'double',
    preconditioner: solution.preconditioner,
    scheme,
    elements: parts.length,
    order,
    nodes: solution.values.length,
    converged,
    ...(!converged && { failure }),
    iterations,
    ...(passes !== undefined && { passes }),
    residual,
    ...observed,
    notes,
    seconds,
  });
  return { ...outcome, valueAt };
}
