// The case format. It checks cases, types them for TypeScript, and is published as a JSON Schema for editors.
import * as z from 'zod/mini';
import { InputError, type KeyPath } from '../common/errors.js';
import { suggestion } from '../common/text.js';
import { maxOrder } from '../mesh/space.js';
import { mesh, shapeNames } from './schema-mesh.js';
import {
  boundaryName,
  choice,
  described,
  expecting,
  fileName,
  flag,
  formula,
  list,
  mapping,
  named,
  optional,
  section,
  whole,
} from './schema-parts.js';

const scalarCondition = mapping({
  dirichlet: optional(formula, 'u = g'),
  neumann: optional(formula, 'diffusivity du/dn = g'),
  robin: optional(mapping({ coefficient: formula, value: formula }), 'diffusivity du/dn + coefficient u = value'),
}).check(
  z.refine(
    (given) => Object.values(given).filter((value) => value !== undefined).length === 1,
    'give exactly one of dirichlet, neumann and robin.',
  ),
);

// Iteration counts are f32 on a GPU.
const iterationCount = whole(1, 2 ** 24);

const solverKeys = {
  tolerance: optional(formula, 'Bounds the true relative residual. Default 1e-8.'),
  maxIterations: optional(iterationCount, 'Default 20000.'),
  iterations: optional(iterationCount, 'Run exactly this many iterations; for benchmarks.'),
  preconditioner: optional(
    choice('jacobi', 'multigrid', 'condensation', 'direct', 'finite-difference'),
    'By default, whichever should be faster.',
  ),
  smoother: optional(
    choice('additive', 'restricted', 'jacobi'),
    "Multigrid's smoother: a form of Schwarz, or Jacobi. Default additive.",
  ),
  degree: optional(whole(1, 20), "The degree of multigrid's Chebyshev smoothing."),
  krylov: optional(
    choice('cg', 'gmres', 'cgls'),
    'The iteration around multigrid. Default cg, or gmres with the restricted smoother.',
  ),
  precision: optional(choice('double', 'mixed', 'single'), 'By default, answers are accurate to f64.'),
  deterministic: optional(flag, 'Repeat bit for bit on one device.'),
};

const flowSolver = mapping({
  ...solverKeys,
  pressureTolerance: optional(formula, 'For the pressure alone. By default, tolerance if that is given.'),
  projection: optional(whole(0, 40), 'How many earlier pressures give the next guess. Default 8.'),
});

const picture = mapping({
  field: optional(z.string(expecting('the name of a field')), 'By default the first.'),
  range: optional(list(formula), 'The values at the ends of the colour bar.'),
  from: optional(list(formula), 'The low corner of the part to show.'),
  to: optional(list(formula), 'Its high corner.'),
  slice: optional(
    mapping({ x: optional(formula), y: optional(formula), z: optional(formula) }).check(
      z.refine((given) => Object.keys(given).length === 1, 'give exactly one of x, y and z.'),
    ),
    'In 3D, the plane to show, such as {z: 0.5}.',
  ),
  width: optional(whole(200, 4000), 'In pixels. Default 1000.'),
  outline: optional(flag, "Whether to draw the elements' edges."),
});

const outputKeys = {
  file: optional(
    fileName.check(z.regex(/\.(vtu|png)$/i, expecting('a file name that ends in .vtu or .png'))),
    'A .vtu file for ParaView, or a .png picture.',
  ),
  picture: optional(picture, 'What a .png file shows, and the studio at first.'),
  probes: optional(list(list(formula)), 'Points at which to report the solution.'),
  integrals: optional(
    named(formula),
    'Named formulas to integrate over the domain. They may use the fields and their derivatives: u, u_x.',
  ),
};

const transientOutputKeys = {
  ...outputKeys,
  every: optional(formula, 'The time between the frames of a .pvd series.'),
  historyEvery: optional(formula, 'The time between the rows of the CSV histories. By default, each step.'),
  checkpointEvery: optional(formula, 'The time between checkpoints.'),
  averages: optional(
    mapping({
      from: optional(formula, 'The time at which averaging starts.'),
      of: optional(named(formula), 'Named formulas to average besides the fields.'),
    }),
    'Turns on time averages.',
  ),
};

/** A key under `output` that only a run in time has a use for, if the case gives any. */
export const transientOutputIn = ({ output }: Case): string | undefined =>
  Object.keys(transientOutputKeys).find((key) => !(key in outputKeys) && key in (output ?? {}));

const time = mapping({
  start: optional(formula, 'Default 0.'),
  end: formula,
  step: optional(formula, 'A fixed step.'),
  cfl: optional(formula, 'Instead of step: the CFL number that chooses each step.'),
  maxStep: optional(formula, 'With cfl, the longest step.'),
  order: optional(whole(1, 3), 'Default 3.'),
  characteristics: optional(flag, 'Advect by characteristics (OIFS). By default, if cfl is 1 or more.'),
});

const filter = mapping({
  kind: choice('explicit', 'relaxation'),
  cutoff: optional(formula, 'The share of the modes that pass untouched. Default 0.9.'),
  strength: optional(formula, "The last mode's loss a step, by default 0.05; or its rate of decay, by default 10."),
});

const conditionNames = ['wall', 'symmetry', 'outflow'] as const;
const flowCondition = z.union(
  [
    z.enum(conditionNames),
    mapping({
      velocity: optional(list(formula), 'One formula a component.'),
      outflow: optional(
        mapping({
          pressure: optional(formula, 'Default 0.'),
          backflow: optional(formula, "A typical speed; turns on Dong's stabilisation."),
        }),
      ),
    }).check(z.refine((given) => Object.keys(given).length === 1, 'give exactly one of velocity and outflow.')),
  ],
  {
    error: (issue) =>
      expecting('wall, symmetry, outflow, {velocity: [...]} or {outflow: {...}}').error(issue) +
      (typeof issue.input === 'string' ? suggestion(issue.input, conditionNames) : ''),
  },
);

const boundariesOf = <Condition extends z.ZodMiniType>(condition: Condition) =>
  section(named(condition), 'A condition for each boundary. "default" covers the rest of the outer boundary.');

const scalarKeys = {
  diffusivity: optional(formula, 'Default 1.'),
  reaction: optional(formula, 'Default 0.'),
  source: optional(formula, 'Default 0.'),
  boundaries: boundariesOf(scalarCondition),
};

const leastSquares = mapping({
  quadrature: optional(whole(2, 32), 'Gauss points along an axis. Default N + 1.'),
  weights: optional(named(formula), 'Factors on the squares of the rows, by their kind.'),
  massPenalty: optional(formula, "Payette's gamma, on each element's mean divergence. Default 0."),
  regularization: optional(formula, "Pontaza's eps, on the change of pressure. Default 0.01 in time stepping."),
  scheme: optional(choice('coupled', 'splitting'), 'Of an unsteady flow. Default coupled.'),
  linearization: optional(choice('newton', 'picard'), 'Of advection. Default newton.'),
  continuation: optional(whole(1, 1000), 'Equal stages in the Reynolds number. By default they are chosen.'),
  maxPasses: optional(whole(1), 'Of the nonlinear iteration. Default 100.'),
});

const commonKeys = {
  $schema: optional(fileName),
  version: optional(
    z.literal(1, expecting('1, the only case format that this release reads')),
    'The version of the case format.',
  ),
  method: optional(choice('galerkin', 'least-squares', 'collocation')),
  leastSquares: optional(leastSquares),
  order: described(whole(1), `The polynomial degree N: at most ${maxOrder}, except with collocation.`),
  define: section(named(formula), 'Named formulas. Each may use earlier ones.'),
  mesh,
  exact: optional(
    z.union([formula, named(formula)], expecting('a formula, or one for each field')),
    'The known solution; turns on errors.',
  ),
};

const transientKeys = {
  time: optional(time),
  filter: optional(filter),
  initial: optional(
    z.union([formula, named(formula)], expecting('a formula for each field, or exact')),
    'The fields at the start, by default 0; or exact.',
  ),
};

const helmholtz = mapping({
  equation: described(z.literal('helmholtz'), '-div(diffusivity grad u) + reaction u = source'),
  ...commonKeys,
  ...scalarKeys,
  solver: section(mapping(solverKeys)),
  output: section(mapping(outputKeys)),
});

const advectionDiffusion = mapping({
  equation: described(z.literal('advection-diffusion'), 'As helmholtz, with du/dt + velocity . grad u'),
  ...commonKeys,
  ...scalarKeys,
  velocity: described(list(formula), 'One formula a component.'),
  ...transientKeys,
  solver: section(mapping(solverKeys)),
  output: section(mapping(transientOutputKeys)),
});

export const derivedKinds = ['vorticity', 'speed', 'Q'] as const;

const species = mapping({ ...scalarKeys, initial: optional(formula, 'Default 0.') });

const flow = mapping({
  equation: described(z.enum(['navier-stokes', 'stokes']), 'Incompressible flow of unit density.'),
  ...commonKeys,
  viscosity: described(formula, 'The kinematic viscosity.'),
  force: optional(list(formula), 'One formula a component. It may use the fields.'),
  boundaries: boundariesOf(flowCondition),
  scalars: section(named(species), 'Fields that the flow carries, such as a temperature.'),
  ...transientKeys,
  solver: section(flowSolver),
  output: section(
    mapping({
      ...transientOutputKeys,
      forces: optional(list(boundaryName), 'Boundaries on which to report the force of the fluid.'),
      fields: optional(list(choice(...derivedKinds)), 'More fields to write.'),
    }),
  ),
});

const steadyKeys = { solver: section(mapping(solverKeys)), output: section(mapping(outputKeys)) };
const rows = list(z.string(expecting('an equation, such as "u_x + v_y = 0"')));

const firstOrder = mapping({
  equation: described(z.literal('first-order'), 'Any first-order system, by least squares.'),
  ...commonKeys,
  unknowns: list(z.string(expecting('a name'))).check(z.minLength(1, expecting('at least one name'))),
  rows: described(rows, 'Equations in the unknowns and their first derivatives.'),
  boundaries: boundariesOf(
    mapping({
      values: optional(named(formula), 'The unknowns that are given here.'),
      rows: optional(rows, 'Equations that hold here. They may use the normal: nx, ny, nz.'),
    }),
  ),
  initial: transientKeys.initial,
  ...steadyKeys,
});

const divCurl = mapping({
  equation: described(z.literal('div-curl'), 'A vector field from its divergence and curl, by least squares.'),
  ...commonKeys,
  divergence: optional(formula, 'Default 0.'),
  curl: optional(z.union([formula, list(formula)], expecting('a formula, or in 3D three'))),
  boundaries: boundariesOf(
    mapping({ normal: optional(formula), velocity: optional(list(formula)) }).check(
      z.refine((given) => Object.keys(given).length === 1, 'give exactly one of normal and velocity.'),
    ),
  ),
  ...steadyKeys,
});

const schemas = {
  helmholtz,
  'advection-diffusion': advectionDiffusion,
  stokes: flow,
  'navier-stokes': flow,
  'first-order': firstOrder,
  'div-curl': divCurl,
};
export const caseSchema = z
  .union([...new Set(Object.values(schemas))])
  .register(z.globalRegistry, { title: 'Lobatto case' });

/** What decides which keys the rest of a case may have. */
const heading = z.looseObject(
  { version: commonKeys.version, equation: choice(...(Object.keys(schemas) as (keyof typeof schemas)[])) },
  expecting('a mapping with the keys equation, order and mesh'),
);

export type HelmholtzCase = z.infer<typeof helmholtz>;
export type FlowCase = z.infer<typeof flow>;
export type TransientCase = FlowCase | z.infer<typeof advectionDiffusion>;
export type FirstOrderCase = z.infer<typeof firstOrder>;
export type DivCurlCase = z.infer<typeof divCurl>;
export type Case = HelmholtzCase | TransientCase | FirstOrderCase | DivCurlCase;
export type ScalarEntry = z.infer<typeof species>;
export type FlowConditionEntry = z.infer<typeof flowCondition>;
export type SolverEntry = z.infer<typeof flowSolver>;

type Issue = z.core.$ZodIssue;

/** Of a union's alternatives, one that got inside the value knows best what is wrong with it. */
function innermost(issue: Issue): Issue[] {
  const inside = (each: Issue) => each.path.length > 0 || each.code === 'unrecognized_keys' || each.code === 'custom';
  const chosen = issue.code === 'invalid_union' ? issue.errors.find((issues) => issues.some(inside)) : undefined;
  return chosen?.flatMap((each) => innermost({ ...each, path: [...issue.path, ...each.path] })) ?? [issue];
}

function check<Schema extends z.ZodMiniType>(schema: Schema, input: unknown): z.infer<Schema> {
  const result = schema.safeParse(input, { reportInput: true });
  if (result.success) return result.data;
  const issues = result.error.issues.flatMap(innermost);
  // An unknown key explains a missing one.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  const path = [...issue.path, ...(issue.code === 'unrecognized_keys' ? issue.keys.slice(0, 1) : [])] as KeyPath;
  throw new InputError(path.length > 0 ? issue.message : `The case is not valid: ${issue.message}`, path);
}

export function checkCase(input: unknown): Case {
  // Without an equation, a misspelling of that key is the likeliest cause.
  if (typeof input === 'object' && input !== null && !Array.isArray(input) && !('equation' in input)) {
    const typo = Object.keys(input).find((key) => suggestion(key, ['equation']) !== '');
    if (typo !== undefined) throw new InputError('this key is unknown. Did you mean "equation"?', [typo]);
  }
  return checkMethod(check(schemas[check(heading, input).equation], input));
}

/** Whether the case steps in time. Galerkin's method has no other way to solve a flow, so there a missing `time` is an error. */
export function isTransient(entry: Case): entry is TransientCase {
  if (entry.equation === 'helmholtz' || entry.equation === 'first-order' || entry.equation === 'div-curl') return false;
  return entry.time !== undefined || methodOf(entry) === 'galerkin';
}

export type MethodName = NonNullable<Case['method']>;

export function methodOf({ equation, method, mesh: shapes }: Case): MethodName {
  if (method) return method;
  if (shapeNames.some((name) => shapes[name])) return 'collocation';
  return equation === 'first-order' || equation === 'div-curl' ? 'least-squares' : 'galerkin';
}

/** Refuses what belongs to another method than the case's. */
function checkMethod(entry: Case): Case {
  const { equation, order, solver } = entry;
  const method = methodOf(entry);
  const needs: [unknown, MethodName, KeyPath][] = [
    [equation === 'first-order' || equation === 'div-curl', 'least-squares', ['equation']],
    [entry.leastSquares, 'least-squares', ['leastSquares']],
    [solver?.krylov === 'cgls', 'least-squares', ['solver', 'krylov']],
    [solver?.preconditioner === 'condensation', 'least-squares', ['solver', 'preconditioner']],
    [
      ['direct', 'finite-difference'].includes(solver?.preconditioner ?? ''),
      'collocation',
      ['solver', 'preconditioner'],
    ],
    ...shapeNames.map((name): (typeof needs)[number] => [entry.mesh[name], 'collocation', ['mesh', name]]),
  ];
  for (const [given, needed, path] of needs)
    if (given && method !== needed) throw new InputError(`this needs the method ${needed}.`, path);
  if (method !== 'collocation' && order > maxOrder)
    throw new InputError(`expected a whole number from 1 to ${maxOrder}, but found ${order}.`, ['order']);
  if (method === 'collocation' && !(equation === 'helmholtz' || (equation === 'advection-diffusion' && !entry.time)))
    throw new InputError(
      'collocation solves helmholtz, and advection-diffusion with no time. Use a mesh and the method galerkin.',
      ['equation'],
    );
  return entry;
}
