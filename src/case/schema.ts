// The case format. It checks cases, types them for TypeScript, and is published as a JSON Schema for editors.
import * as z from 'zod';
import { InputError, type KeyPath } from '../common/errors.js';
import { quote, suggestion } from '../common/text.js';
import { maxOrder } from '../mesh/space.js';

function describeValue(value: unknown): string {
  if (value === null) return 'nothing';
  if (typeof value === 'object') return Array.isArray(value) ? 'a list' : 'a mapping';
  return typeof value === 'string' ? quote(value) : String(value);
}

/** One message, whichever of a schema's checks fails. */
const expecting = (wanted: string) => ({
  error: ({ input }: { input?: unknown }) =>
    input === undefined
      ? `this key is required. Give ${wanted}.`
      : `expected ${wanted}, but found ${describeValue(input)}.`,
});

function mapping<Shape extends z.ZodRawShape>(shape: Shape) {
  const keys = Object.keys(shape);
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `this key is unknown.${suggestion(issue.keys[0], keys)} Keys here: ${keys.join(', ')}.`
        : expecting(`a mapping with keys among ${keys.join(', ')}`).error(issue),
  });
}

function choice<const Names extends readonly string[]>(...names: Names) {
  return z.enum(names, {
    error: (issue) =>
      expecting(names.join(' or ')).error(issue) +
      (typeof issue.input === 'string' ? suggestion(issue.input, names) : ''),
  });
}

function whole(least: number, most = Number.MAX_SAFE_INTEGER) {
  const message = expecting(
    most < Number.MAX_SAFE_INTEGER ? `a whole number from ${least} to ${most}` : `a whole number of at least ${least}`,
  );
  return z.int(message).min(least, message).max(most, message);
}

const list = <Item extends z.ZodType>(item: Item) => z.array(item, expecting('a list, such as [a, b]'));
const named = <Item extends z.ZodType>(item: Item) => z.record(z.string(), item, expecting('a mapping from names'));
const formula = z.union([z.number(), z.string()], expecting('a number or a formula'));
const fileName = z.string(expecting('a file name')).min(1, expecting('a file name'));
const boundaryName = z.union([z.string(), z.int()], expecting('the name or number of a boundary'));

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

const solver = mapping({
  tolerance: formula.optional().describe('Bounds the true relative residual. Default 1e-8.'),
  maxIterations: iterationCount.optional().describe('Default 20000.'),
  iterations: iterationCount.optional().describe('Run exactly this many iterations; for benchmarks.'),
  preconditioner: choice('jacobi', 'multigrid').optional().describe('By default, whichever should be faster.'),
  smoother: choice('additive', 'restricted', 'jacobi')
    .optional()
    .describe("Multigrid's smoother: a form of Schwarz, or Jacobi. Default additive."),
  degree: whole(1, 20).optional().describe("The degree of multigrid's Chebyshev smoothing."),
  krylov: choice('cg', 'gmres')
    .optional()
    .describe('The iteration around multigrid. Default cg, or gmres with the restricted smoother.'),
  precision: choice('double', 'mixed', 'single').optional().describe('By default, answers are accurate to f64.'),
  deterministic: z.boolean(expecting('true or false')).optional().describe('Repeat bit for bit on one device.'),
});

const output = mapping({
  file: fileName
    .regex(/\.vtu$/i, expecting('a file name that ends in .vtu'))
    .optional()
    .describe('A .vtu file for ParaView.'),
  probes: list(list(formula)).optional().describe('Points at which to report the solution.'),
  integrals: named(formula)
    .optional()
    .describe('Named formulas to integrate over the domain. They may use u, u_x, u_y and u_z.'),
});

export const caseSchema = mapping({
  $schema: z.string().optional(),
  version: z
    .literal(1, expecting('1, the only case format that this release reads'))
    .optional()
    .describe('The version of the case format.'),
  equation: choice('helmholtz').describe('-div(diffusivity grad u) + reaction u = source'),
  method: choice('galerkin').optional(),
  order: whole(1, maxOrder).describe('The polynomial degree N.'),
  define: named(formula).nullish().describe('Named formulas. Each may use earlier ones.'),
  mesh,
  diffusivity: formula.optional().describe('Default 1.'),
  reaction: formula.optional().describe('Default 0.'),
  source: formula.optional().describe('Default 0.'),
  boundaries: named(scalarCondition)
    .nullish()
    .describe('A condition for each boundary. "default" covers the rest of the outer boundary.'),
  exact: z
    .union([formula, mapping({ u: formula })], expecting('a formula, or {u: formula}'))
    .optional()
    .describe('The known solution; turns on errors.'),
  solver: solver.nullish(),
  output: output.nullish(),
}).meta({ title: 'Lobatto case' });

export type Case = z.infer<typeof caseSchema>;
export type MeshEntry = z.infer<typeof mesh>;
export type BoxEntry = z.infer<typeof box>;
export type ScalarConditionEntry = z.infer<typeof scalarCondition>;

export function checkCase(input: unknown): Case {
  const result = caseSchema.safeParse(input, { reportInput: true });
  if (result.success) return result.data;
  const { issues } = result.error;
  // A wrong version or equation explains unknown keys, and an unknown key explains a missing one.
  const issue =
    issues.find(({ path, input }) => (path[0] === 'version' || path[0] === 'equation') && input !== undefined) ??
    issues.find(({ code }) => code === 'unrecognized_keys') ??
    issues[0];
  const path = [...issue.path, ...(issue.code === 'unrecognized_keys' ? issue.keys.slice(0, 1) : [])] as KeyPath;
  throw new InputError(path.length > 0 ? issue.message : `The case is not valid: ${issue.message}`, path);
}
