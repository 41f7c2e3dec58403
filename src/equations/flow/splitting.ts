// One step of the PnPn splitting: explicit terms, then each scalar's diffusion, the pressure, and the velocity's.
// Without a fluid, the same code solves advection-diffusion.

import { componentsOf, type Step, stack, type Vector, vectorFrom, vectorLike } from '../../backend/backend.js';
import type { Backends } from '../../backend/select.js';
import { formatNumber } from '../../common/text.js';
import { productOf } from '../../formula/algebra.js';
import { isUniform } from '../../operators/sampler.js';
import { constantFormula, type Piece, Workspace } from '../../operators/workspace.js';
import type { Limits, Solved } from '../../solvers/corrector.js';
import { createHelmholtzSystem, type HelmholtzSystem, type Method } from '../helmholtz/solver.js';
import { combination, History, Weights } from '../transient/history.js';
import type { Scheme, StepRequest } from '../transient/integrator.js';
import { Characteristics } from './characteristics.js';
import { createDiffusion, type Stage } from './diffusion.js';
import { explicitStep, filterStep, type Transported, viscousForce } from './explicit.js';
import { prescribe } from './prescribed.js';
import { Pressure } from './pressure.js';
import {
  type FlowProblem,
  type Fluid,
  facesOf,
  fieldNames,
  givenValues,
  givenVelocities,
  type Species,
  velocityNames,
} from './problem.js';
import { symmetry } from './symmetry.js';

export interface SplittingSettings {
  readonly start: number;
  /** For the pressure. */
  readonly method: Method;
  readonly limits: Limits;
  readonly pressureLimits: Limits;
  readonly projectionVectors: number;
  readonly characteristics: boolean;
}

/** The velocity or a scalar. */
interface Part {
  readonly name: string;
  readonly fields: readonly string[];
  readonly transported: readonly Transported[];
  /** The BDF sum of the old solutions, plus the explicit terms, less `leading` times the guess. */
  readonly defect: Vector;
  readonly impose: Step;
  solve(request: StepRequest, solves: Map<string, Solved>): Promise<void>;
}

async function scalarPart(stage: Stage, scalar: Species, limits: Limits): Promise<Part> {
  const { workspace } = stage;
  const { name, diffusivity, source, boundaries } = scalar;
  const [field, defect] = [workspace.fields.get(name) as Vector, workspace.vector()];
  const prescribed = prescribe(workspace, field, givenValues(scalar));
  const reactions: Piece[] = [{ region: workspace.elements, formulas: [scalar.reaction] }];
  const fluxes: Piece[] = [];
  for (const { faces, condition } of boundaries) {
    if (condition.kind !== 'flux' || faces.length === 0) continue;
    const region = workspace.faces(faces);
    fluxes.push({ region, formulas: [condition.value] });
    if (condition.coefficient) reactions.push({ region, formulas: [condition.coefficient] });
  }
  const load = workspace.load(fluxes);
  const diffuse = await createDiffusion(stage, { field, defect, diffusivity, prescribed, reactions, load }, limits);
  return {
    name,
    fields: [name],
    transported: [{ field, source, advected: true, fixed: prescribed.fixed }],
    defect,
    impose: prescribed.impose,
    solve: async ({ step }, solves) => void solves.set(name, await diffuse(step)),
  };
}

async function fluidPart(
  stage: Stage,
  history: History,
  fluid: Fluid,
  system: HelmholtzSystem,
  settings: SplittingSettings,
) {
  const { workspace, leading } = stage;
  const { backend, elements } = workspace;
  const fields = velocityNames(workspace.space.dimension);
  const levels = history.levelsOf(fields);
  const { u: velocity } = levels;
  const p = history.fields.get('p') as Vector;
  // The predicted velocity is no longer needed when the pressure gradient is.
  const [defect, predicted] = [vectorLike(backend, velocity), vectorLike(backend, velocity)];
  const prescribed = prescribe(workspace, velocity, givenVelocities(fluid));
  const constrain = symmetry(workspace, facesOf(fluid.boundaries, 'symmetry'), prescribed.fixed);
  const force = isUniform(fluid.viscosity) ? undefined : viscousForce(workspace, fluid.viscosity, velocity);

  const lag = new Weights(backend);
  const lagged = prescribed.fixed ? vectorLike(backend, velocity) : velocity;
  const predict = workspace.map(
    { ...levels, ...lag.operands, leading, defect, predicted, lagged },
    `predicted = leading*u + defect${prescribed.fixed ? `\nlagged = ${combination}` : ''}`,
  );
  const pressure = new Pressure(
    stage,
    system,
    { fluid, pressure: p, velocity, predicted, lagged, viscousForce: force },
    settings.pressureLimits,
    settings.projectionVectors,
  );
  const push = workspace.kernel(elements, (kernel) => {
    const forces = kernel.compute(kernel.gradient(p).map((slope) => productOf(-1, elements.measure, slope)));
    for (const [axis, tensor] of forces.entries()) kernel.scatter(tensor, componentsOf(predicted)[axis]);
  });
  const load = { vector: predicted, update: push };
  const diffuse = await createDiffusion(
    stage,
    { field: velocity, defect, diffusivity: fluid.viscosity, prescribed, load, constrain },
    settings.limits,
  );
  const part: Part = {
    name: 'velocity',
    fields,
    transported: componentsOf(velocity).map((field, axis) => ({
      field,
      source: fluid.force[axis],
      advected: fluid.inertia,
      fixed: prescribed.fixed,
    })),
    defect,
    impose: [prescribed.impose, constrain(velocity)],
    async solve({ clock, step, order, endPhase }, solves) {
      // Third-order extrapolation of the vorticity is unstable when diffusion is strong. Second keeps the velocity's third.
      lag.set(clock.weightsAt(step, Math.min(order, 2)));
      backend.run([predict]);
      solves.set('pressure', await pressure.solve());
      await endPhase('pressure');
      solves.set('velocity', await diffuse(step));
    },
  };
  return { part, pressure, force };
}

export async function createSplitting(
  problem: FlowProblem,
  backends: Backends,
  settings: SplittingSettings,
): Promise<Scheme> {
  const { space, fluid, velocity, filter } = problem;
  const backend = backends.precision === 'single' ? backends.working : backends.precise;
  const history = new History(backend, space, fieldNames(problem));
  const workspace = new Workspace(backend, space, history.fields, settings.start);
  const [zero, one] = [0, 1].map(constantFormula);
  const outflow = {
    faces: facesOf(fluid?.boundaries ?? [], 'outflow'),
    condition: { kind: 'dirichlet', value: zero },
  } as const;
  const system = await createHelmholtzSystem(
    { space, diffusivity: one, reaction: zero, source: zero, boundaries: [outflow] },
    { ...backends, precise: backend },
    settings.method,
  );
  const unit = 1 / (system.scale * workspace.volumeUnit);
  const laplacian = { ...system.operator, diagonal: vectorFrom(backend, system.diagonal, space), unit };
  const stage = { workspace, laplacian, leading: backend.scalar(), step: backend.scalar() };

  const flow = fluid && (await fluidPart(stage, history, fluid, system, settings));
  const parts = flow ? [flow.part] : [];
  for (const scalar of problem.scalars) parts.push(await scalarPart(stage, scalar, settings.limits));
  const names = parts.flatMap(({ fields }) => fields);
  const transported = parts.flatMap((part) => part.transported);
  const [levels, defect] = [history.levelsOf(names), stack(parts.map((part) => part.defect))];
  const advected = names.filter((_, at) => transported[at].advected);
  const masks = transported.flatMap((each) => (each.advected ? [each.fixed] : []));
  const characteristics =
    settings.characteristics && advected.length > 0
      ? new Characteristics(workspace, history, advected, velocity, masks)
      : undefined;
  // A Stokes flow carries its scalars, but not itself.
  const carried =
    characteristics &&
    stack(names.map((name) => componentsOf(characteristics.change)[advected.indexOf(name)] ?? workspace.vector()));
  const explicit = characteristics ? transported.map((each) => ({ ...each, advected: false })) : transported;
  const older = new Weights(backend);
  const before = [
    explicitStep(workspace, { transported: explicit, velocity, filter, force: flow?.force }, defect),
    parts.map(({ impose }) => impose),
    // The differences keep f32 from losing what a step adds to a field.
    workspace.map(
      {
        ...levels,
        ...older.operands,
        leading: stage.leading,
        step: stage.step,
        defect,
        mass: workspace.mass,
        carried: carried ?? 0,
      },
      'defect = step*defect/mass + carried + w2*(u2 - u1) + w3*(u3 - u1) - leading*(u - u1)',
    ),
  ];
  const after = filter?.kind === 'explicit' ? filterStep(workspace, filter, transported, levels.u, defect) : [];

  const notes: string[] = [];
  /** It costs a readback, so it is done at steps 1, 2, 4, 8 and so on. */
  const checkBalance = async ({ clock, step }: StepRequest) => {
    if (!flow?.pressure.flows.length || notes.length > 0 || !Number.isInteger(Math.log2(clock.state.steps + 1))) return;
    const [net, gross, speed] = await backend.get(flow.pressure.flows);
    // A curved wall that slides along itself has a normal velocity of the size of the mesh's error.
    const noise = 1e-4 * speed;
    if (Math.abs(net) <= 1e-3 * gross + noise) return;
    notes.push(
      `The domain has no outflow, but at t = ${formatNumber(clock.time + step)} the given velocities carry a net ` +
        `${formatNumber(-net * workspace.volumeUnit)} into it. The flow cannot be free of divergence.`,
    );
  };

  return {
    workspace,
    history,
    groups: new Map(parts.map(({ name, fields }) => [name, fields])),
    velocity,
    limitedByCfl: advected.length > 0 && !characteristics,
    memory: flow?.pressure.projection ?? { basis: [], used: 0 },
    notes,
    preconditioner: settings.method.preconditioner,
    async advance(request) {
      const [leading, ...betas] = request.clock.backwardDifferences(request.step, request.order);
      backend.set(stage.leading, leading);
      backend.set(stage.step, request.step);
      older.set(betas.map((beta) => -beta));
      characteristics?.carry(request);
      backend.run(before);
      await request.endPhase('advection');
      const solves = new Map<string, Solved>();
      for (const part of parts.toReversed()) await part.solve(request, solves);
      backend.run([after]);
      await checkBalance(request);
      await request.endPhase('diffusion');
      return solves;
    },
  };
}
