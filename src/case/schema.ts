// The case format. It checks cases, types them for TypeScript, and is published as a JSON Schema for editors.
import * as z from 'zod';
import { InputError, type KeyPath } from '../common/errors.js';
import { suggestion } from '../common/text.js';
import { maxOrder } from '../mesh/space.js';
import {
  boundaryName,
  choice,
  expecting,
  fileName,
  flag,
  formula,
  list,
  mapping,
  named,
  whole,
} from './schema-parts.js';

const box = mapping({
  from: list(formula).optional().describe('The low corner.'),
  to: list(formula).optional().describe('The high corner.'),
  elements: list(whole(1)).optional().describe('The number of elements along each axis.'),
  edges: list(list(formula))
    .optional()
    .describe('The element edges along each axis, instead of from, to and elements.'),
  periodic: list(choice('x', 'y', 'z'))
    .optional()
    .describe('The periodic axes.'),
  map: list(formula).optional().describe('One formula an axis, applied to every node.'),
});

const mesh = mapping({
  file: fileName.optional().describe('A Gmsh .msh, or Nek5000 .re2 or .rea, relative to the case file.'),
  box: box.optional().describe('A 2D or 3D box, with sides xmin, xmax, ymin and so on.'),
  periodic: z
    .union(
      [z.literal(false), z.array(z.tuple([boundaryName, boundaryName]))],
      expecting('pairs of boundaries, such as [[left, right]], or false'),
    )
    .optional()
    .describe("Pairs of boundaries to join by translation, or false to ignore the file's periodicity."),
});

const scalarCondition = mapping({
  dirichlet: formula.optional().describe('u = g'),
  neumann: formula.optional().describe('diffusivity du/dn = g'),
  robin: mapping({ coefficient: formula, value: formula })
    .optional()
    .describe('diffusivity du/dn + coefficient u = value'),
}).refine(
  (given) => Object.values(given).filter((value) => value !== undefined).length === 1,
  'give exactly one of dirichlet, neumann and robin.',
);

// Iteration counts are f32 on a GPU.
const iterationCount = whole(1, 2 ** 24);

const solverKeys = {
  tolerance: formula.optional().describe('Bounds the true relative residual. Default 1e-8.'),
  maxIterations: iterationCount.optional().describe('Default 20000.'),
  iterations: iterationCount.optional().describe('Run exactly this many iterations; for benchmarks.'),
  preconditioner: choice('jacobi', 'multigrid', 'condensation')
    .optional()
    .describe('By default, whichever should be faster.'),
  smoother: choice('additive', 'restricted', 'jacobi')
    .optional()
    .describe("Multigrid's smoother: a form of Schwarz, or Jacobi. Default additive."),
  degree: whole(1, 20).optional().describe("The degree of multigrid's Chebyshev smoothing."),
  krylov: choice('cg', 'gmres', 'cgls')
    .optional()
    .describe('The iteration around multigrid. Default cg, or gmres with the restricted smoother.'),
  precision: choice('double', 'mixed', 'single').optional().describe('By default, answers are accurate to f64.'),
  deterministic: flag.optional().describe('Repeat bit for bit on one device.'),
};

const flowSolver = mapping({
  ...solverKeys,
  pressureTolerance: formula.optional().describe('For the pressure alone. By default, tolerance if that is given.'),
  projection: whole(0, 40).optional().describe('How many earlier pressures give the next guess. Default 8.'),
});

const picture = mapping({
  field: z.string(expecting('the name of a field')).optional().describe('By default the first.'),
  range: list(formula).optional().describe('The values at the ends of the colour bar.'),
  from: list(formula).optional().describe('The low corner of the part to show.'),
  to: list(formula).optional().describe('Its high corner.'),
  slice: mapping({ x: formula.optional(), y: formula.optional(), z: formula.optional() })
    .refine((given) => Object.keys(given).length === 1, 'give exactly one of x, y and z.')
    .optional()
    .describe('In 3D, the plane to show, such as {z: 0.5}.'),
  width: whole(200, 4000).optional().describe('In pixels. Default 1000.'),
  outline: flag.optional().describe("Whether to draw the elements' edges."),
});

const outputKeys = {
  file: fileName
    .regex(/\.(vtu|png)$/i, expecting('a file name that ends in .vtu or .png'))
    .optional()
    .describe('A .vtu file for ParaView, or a .png picture.'),
  picture: picture.optional().describe('What a .png file shows, and the studio at first.'),
  probes: list(list(formula)).optional().describe('Points at which to report the solution.'),
  integrals: named(formula)
    .optional()
    .describe('Named formulas to integrate over the domain. They may use the fields and their derivatives: u, u_x.'),
};

const transientOutputKeys = {
  ...outputKeys,
  every: formula.optional().describe('The time between the frames of a .pvd series.'),
  historyEvery: formula.optional().describe('The time between the rows of the CSV histories. By default, each step.'),
  checkpointEvery: formula.optional().describe('The time between checkpoints.'),
  averages: mapping({
    from: formula.optional().describe('The time at which averaging starts.'),
    of: named(formula).optional().describe('Named formulas to average besides the fields.'),
  })
    .optional()
    .describe('Turns on time averages.'),
};

const time = mapping({
  start: formula.optional().describe('Default 0.'),
  end: formula,
  step: formula.optional().describe('A fixed step.'),
  cfl: formula.optional().describe('Instead of step: the CFL number that chooses each step.'),
  maxStep: formula.optional().describe('With cfl, the longest step.'),
  order: whole(1, 3).optional().describe('Default 3.'),
  characteristics: flag.optional().describe('Advect by characteristics (OIFS). By default, if cfl is 1 or more.'),
});

const filter = mapping({
  kind: choice('explicit', 'relaxation'),
  cutoff: formula.optional().describe('The share of the modes that pass untouched. Default 0.9.'),
  strength: formula
    .optional()
    .describe("The last mode's loss a step, by default 0.05; or its rate of decay, by default 10."),
});

const conditionNames = ['wall', 'symmetry', 'outflow'] as const;
const flowCondition = z.union(
  [
    z.enum(conditionNames),
    mapping({
      velocity: list(formula).optional().describe('One formula a component.'),
      outflow: mapping({
        pressure: formula.optional().describe('Default 0.'),
        backflow: formula.optional().describe("A typical speed; turns on Dong's stabilisation."),
      }).optional(),
    }).refine((given) => Object.keys(given).length === 1, 'give exactly one of velocity and outflow.'),
  ],
  {
    error: (issue) =>
      expecting('wall, symmetry, outflow, {velocity: [...]} or {outflow: {...}}').error(issue) +
      (typeof issue.input === 'string' ? suggestion(issue.input, conditionNames) : ''),
  },
);

const boundariesOf = <Condition extends z.ZodType>(condition: Condition) =>
  named(condition)
    .nullish()
    .describe('A condition for each boundary. "default" covers the rest of the outer boundary.');

const scalarKeys = {
  diffusivity: formula.optional().describe('Default 1.'),
  reaction: formula.optional().describe('Default 0.'),
  source: formula.optional().describe('Default 0.'),
  boundaries: boundariesOf(scalarCondition),
};

const leastSquares = mapping({
  quadrature: whole(2, 32).optional().describe('Gauss points along an axis. Default N + 1.'),
  weights: named(formula).optional().describe('Factors on the squares of the rows, by their kind.'),
  massPenalty: formula.optional().describe("Payette's gamma, on each element's mean divergence. Default 0."),
  regularization: formula
    .optional()
    .describe("Pontaza's eps, on the change of pressure. Default 0.01 in time stepping."),
  scheme: choice('coupled', 'splitting').optional().describe('Of an unsteady flow. Default coupled.'),
  linearization: choice('newton', 'picard').optional().describe('Of advection. Default newton.'),
  continuation: whole(1, 1000).optional().describe('Equal stages in the Reynolds number. By default they are chosen.'),
  maxPasses: whole(1).optional().describe('Of the nonlinear iteration. Default 100.'),
});

const commonKeys = {
  $schema: z.string().optional(),
  version: z
    .literal(1, expecting('1, the only case format that this release reads'))
    .optional()
    .describe('The version of the case format.'),
  method: choice('galerkin', 'least-squares').optional(),
  leastSquares: leastSquares.optional(),
  order: whole(1, maxOrder).describe('The polynomial degree N.'),
  define: named(formula).nullish().describe('Named formulas. Each may use earlier ones.'),
  mesh,
  exact: z
    .union([formula, named(formula)], expecting('a formula, or one for each field'))
    .optional()
    .describe('The known solution; turns on errors.'),
};

const transientKeys = {
  time: time.optional(),
  filter: filter.optional(),
  initial: z
    .union([formula, named(formula)], expecting('a formula for each field, or exact'))
    .optional()
    .describe('The fields at the start, by default 0; or exact.'),
};

const helmholtz = mapping({
  equation: z.literal('helmholtz').describe('-div(diffusivity grad u) + reaction u = source'),
  ...commonKeys,
  ...scalarKeys,
  solver: mapping(solverKeys).nullish(),
  output: mapping(outputKeys).nullish(),
});

const advectionDiffusion = mapping({
  equation: z.literal('advection-diffusion').describe('As helmholtz, with du/dt + velocity . grad u'),
  ...commonKeys,
  ...scalarKeys,
  velocity: list(formula).describe('One formula a component.'),
  ...transientKeys,
  solver: mapping(solverKeys).nullish(),
  output: mapping(transientOutputKeys).nullish(),
});

export const derivedKinds = ['vorticity', 'speed', 'Q'] as const;

const species = mapping({ ...scalarKeys, initial: formula.optional().describe('Default 0.') });

const flow = mapping({
  equation: z.enum(['navier-stokes', 'stokes']).describe('Incompressible flow of unit density.'),
  ...commonKeys,
  viscosity: formula.describe('The kinematic viscosity.'),
  force: list(formula).optional().describe('One formula a component. It may use the fields.'),
  boundaries: boundariesOf(flowCondition),
  scalars: named(species).nullish().describe('Fields that the flow carries, such as a temperature.'),
  ...transientKeys,
  solver: flowSolver.nullish(),
  output: mapping({
    ...transientOutputKeys,
    forces: list(boundaryName).optional().describe('Boundaries on which to report the force of the fluid.'),
    fields: list(choice(...derivedKinds))
      .optional()
      .describe('More fields to write.'),
  }).nullish(),
});

const steadyKeys = { solver: mapping(solverKeys).nullish(), output: mapping(outputKeys).nullish() };
const rows = list(z.string(expecting('an equation, such as "u_x + v_y = 0"')));

const firstOrder = mapping({
  equation: z.literal('first-order').describe('Any first-order system, by least squares.'),
  ...commonKeys,
  unknowns: list(z.string(expecting('a name'))).min(1, expecting('at least one name')),
  rows: rows.describe('Equations in the unknowns and their first derivatives.'),
  boundaries: boundariesOf(
    mapping({
      values: named(formula).optional().describe('The unknowns that are given here.'),
      rows: rows.optional().describe('Equations that hold here. They may use the normal: nx, ny, nz.'),
    }),
  ),
  initial: transientKeys.initial,
  ...steadyKeys,
});

const divCurl = mapping({
  equation: z.literal('div-curl').describe('A vector field from its divergence and curl, by least squares.'),
  ...commonKeys,
  divergence: formula.optional().describe('Default 0.'),
  curl: z.union([formula, list(formula)], expecting('a formula, or in 3D three')).optional(),
  boundaries: boundariesOf(
    mapping({ normal: formula.optional(), velocity: list(formula).optional() }).refine(
      (given) => Object.keys(given).length === 1,
      'give exactly one of normal and velocity.',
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
export const caseSchema = z.union([...new Set(Object.values(schemas))]).meta({ title: 'Lobatto case' });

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
export type MeshEntry = z.infer<typeof mesh>;
export type BoxEntry = z.infer<typeof box>;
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

function check<Schema extends z.ZodType>(schema: Schema, input: unknown): z.infer<Schema> {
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
  return check(schemas[check(heading, input).equation], input);
}

/** Whether the case steps in time. Galerkin's method has no other way to solve a flow, so there a missing `time` is an error. */
export function isTransient(entry: Case): entry is TransientCase {
  if (entry.equation === 'helmholtz' || entry.equation === 'first-order' || entry.equation === 'div-curl') return false;
  return entry.time !== undefined || entry.method !== 'least-squares';
}

export function methodOf({ equation, method, leastSquares: settings, solver }: Case): NonNullable<Case['method']> {
  const only = equation === 'first-order' || equation === 'div-curl' ? 'least-squares' : undefined;
  const own = solver?.krylov === 'cgls' ? 'krylov' : solver?.preconditioner === 'condensation' && 'preconditioner';
  const chosen = method ?? only ?? 'galerkin';
  if (only && chosen !== only) throw new InputError(`this equation is solved by ${only} only.`, ['method']);
  if (chosen !== 'least-squares' && (settings || own))
    throw new InputError('this needs the method least-squares.', own ? ['solver', own] : ['leastSquares']);
  return chosen;
}
