// Runs a case: mesh, space, operator, solver, report.
import type { Platform } from '../backend/select.js';
import { counted, formatNumber, quote } from '../common/text.js';
import { createHelmholtzSolver } from '../equations/helmholtz/solver.js';
import { isConstant } from '../equations/sampler.js';
import { formatCsv } from '../formats/csv.js';
import { writeVtu } from '../formats/vtu.js';
import { checkConforming } from '../mesh/conformity.js';
import { axisNames, type Mesh } from '../mesh/mesh.js';
import { Space } from '../mesh/space.js';
import type { Refined } from '../solvers/refinement.js';
import { assignBoundaries, scalarCondition } from './boundaries.js';
import { Definitions } from './definitions.js';
import { requireMemory } from './memory.js';
import { loadMesh, type ReadFile } from './mesh.js';
import { planSolve } from './method.js';
import { type Fields, fieldVariables, Observer } from './observe.js';
import { breather, checkOptions, fileReader, type SolveOptions } from './options.js';
import type { Report } from './report.js';
import { type Case, checkCase } from './schema.js';

export interface Result {
  readonly report: Report;
  /** A value a node, by the field's name. */
  readonly fields: Fields;
  /** The nodes' positions, [axis][node]. Computed when asked for. */
  points(): Float64Array[];
  /** The solution as a .vtu file. */
  vtu(): Uint8Array;
  /** The probes as a CSV table. */
  csv(): string;
}

export interface Host extends Platform {
  readonly readFile: ReadFile;
}

function explainFailure(
  { ending, iterations, residual }: Refined,
  tolerance: number,
  advice: string,
): string | undefined {
  const state = `a residual of ${formatNumber(residual, 3)}, above the tolerance of ${tolerance}`;
  if (ending === 'iteration limit')
    return `The limit of ${counted(iterations, 'iteration')} was reached with ${state}. Raise solver.maxIterations.${advice}`;
  if (ending === 'stagnation') return `The solve stagnated at ${state}.${advice}`;
  if (ending === 'not finite')
    return `The solution became NaN or infinite after ${counted(iterations, 'iteration')}. Check the sizes of the coefficients.${advice}`;
  return undefined;
}

function notesOnResult({ errors, integrals }: Pick<Report, 'errors' | 'integrals'>): string[] {
  const unusable = [
    ...Object.entries(errors ?? {}).flatMap(([name, { max }]) => (Number.isFinite(max) ? [] : [`The exact ${name}`])),
    ...Object.entries(integrals ?? {}).flatMap(([name, value]) =>
      Number.isFinite(value) ? [] : [`The integrand ${quote(name)}`],
    ),
  ];
  return unusable.map((subject) => `${subject} is not finite at some nodes.`);
}

export async function solveCase(host: Host, input: Case, options: SolveOptions = {}): Promise<Result> {
  const began = performance.now();
  checkOptions(options);
  const breathe = breather(options);
  await breathe();
  const entry = checkCase(input);
  const settings = entry.solver ?? {};
  const definitions = new Definitions(entry.define ?? {}, fieldVariables(['u']));
  const diffusivity = definitions.formula(entry.diffusivity ?? 1, ['diffusivity']);
  const reaction = definitions.formula(entry.reaction ?? 0, ['reaction']);
  const source = definitions.formula(entry.source ?? 0, ['source']);
  const tolerance = definitions.positive(settings.tolerance ?? 1e-8, ['solver', 'tolerance']);

  const sizeOf = ({ dimension, elements }: Pick<Mesh, 'dimension' | 'elements'>) => {
    const affine = entry.mesh.box !== undefined && !entry.mesh.box.map && [diffusivity, reaction].every(isConstant);
    return { dimension, elements, order: entry.order, affine };
  };
  const mesh = await loadMesh(entry.mesh, definitions, fileReader(host.readFile, options), (size) =>
    requireMemory(sizeOf(size), host.memory),
  );
  const plan = await planSolve(host, { ...options, ...settings }, mesh, sizeOf(mesh), { diffusivity, reaction });
  const { method, backends } = plan;
  try {
    const space = new Space(mesh, entry.order);
    const slits = entry.mesh.file === undefined ? [] : checkConforming(space);
    const boundaries = assignBoundaries(mesh, entry.boundaries ?? {}, ['boundaries'], (given, path) =>
      scalarCondition(given, path, definitions),
    );
    const observer = new Observer(space, ['u'], entry, definitions);
    await breathe();
    const solver = await createHelmholtzSolver({ space, diffusivity, reaction, source, boundaries }, backends, method);
    await breathe();

    const ready = performance.now();
    const refined = await solver.solve({
      tolerance,
      maxIterations: settings.maxIterations ?? 20_000,
      iterations: settings.iterations,
      single: backends.precision === 'single',
      onProgress: (iterations, residual) => {
        options.onProgress?.({ iterations, residual });
        return breathe();
      },
    });
    const seconds = { setup: (ready - began) / 1000, solve: (performance.now() - ready) / 1000 };

    const { solution, iterations, residual, ending } = refined;
    const fields = { u: solution };
    const observed = observer.observe(fields);
    const advice =
      (solver.mayBeIndefinite
        ? ' A negative reaction or Robin coefficient can make the problem indefinite, which conjugate gradients may not solve.'
        : '') +
      (backends.precision !== 'double' && (ending !== 'iteration limit' || residual > 1)
        ? ' If it is too ill-conditioned for f32, set solver.precision to double.'
        : '');
    const asked = settings.iterations !== undefined && ending === 'iteration limit';
    const failure = asked ? undefined : explainFailure(refined, tolerance, advice);
    const notes = [
      ...mesh.notes,
      ...slits,
      ...backends.notes,
      ...plan.notes,
      ...solver.warnings,
      ...(failure ? [] : notesOnResult(observed)),
    ];
    if (ending === 'rounding floor') {
      const remedy =
        (residual > 1e-2 ? ' That is too high to vouch for the answer.' : '') +
        (backends.precision === 'single' ? ' Precision "mixed" goes further.' : '');
      notes.push(
        `The residual stopped at ${formatNumber(residual, 3)}, the floor that rounding sets for this problem and precision.${remedy}`,
      );
    }
    const report: Report = {
      backend: backends.working.name,
      adapter: backends.working.adapter,
      precision: backends.precision,
      preconditioner: method.preconditioner,
      elements: mesh.elements,
      order: entry.order,
      nodes: space.nodes,
      converged: ending === 'tolerance' || ending === 'rounding floor',
      ...(failure && { failure }),
      iterations,
      residual,
      ...observed,
      notes,
      seconds,
    };
    return {
      report,
      fields,
      points: () => space.nodeCoordinates(),
      vtu: () => writeVtu(space, fields),
      csv: () =>
        formatCsv([
          [...axisNames.slice(0, mesh.dimension), 'u'],
          ...(report.probes ?? []).map(({ at, u }) => [...at, u]),
        ]),
    };
  } finally {
    backends.dispose();
  }
}
