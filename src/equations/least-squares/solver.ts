// Minimises a system's functional by Gauss-Newton iteration. Each pass takes the gradient in f64 and asks a Krylov method
// for a correction, so on a linear system the same loop is iterative refinement, and the method may work in f32.

import { type Backend, componentsOf, type Scalar, type Step, type Vector, vectorLike } from '../../backend/backend.js';
import { nearestPowerOfTwo, range } from '../../common/arrays.js';
import { variablesOf } from '../../formula/expression.js';
import { withOthersFlags } from '../../mesh/numbering.js';
import type { Space } from '../../mesh/space.js';
import { Workspace } from '../../operators/workspace.js';
import { cgls } from '../../solvers/cgls.js';
import { flexibleCg } from '../../solvers/flexible-cg.js';
import type { Goal, Krylov } from '../../solvers/krylov.js';
import type { Ending } from '../../solvers/refinement.js';
import { prescribe } from '../flow/prescribed.js';
import { LeastSquaresOperator } from './operator.js';
import { createPreconditioner, type PreconditionerSettings, type Renewable } from './preconditioner.js';
import { isLinear, laggedName, type System } from './system.js';

export interface LeastSquaresSettings extends PreconditionerSettings {
  /** Where the Krylov method runs. */
  readonly working: Backend;
  /** Gauss points along an axis. */
  readonly quadrature: number;
  readonly krylov: 'cg' | 'cgls';
  readonly tolerance: number;
  /** Of one linear solve. */
  readonly maxIterations: number;
  /** Take one pass of exactly this many iterations. */
  readonly iterations?: number;
  readonly maxPasses: number;
  /** Renew the preconditioner for each solve, so that none depends on those before. */
  readonly deterministic?: boolean;
}

export interface Minimized {
  readonly iterations: number;
  readonly passes: number;
  /** The relative residual of a linear system, or the relative update of a nonlinear one. */
  readonly residual: number;
  readonly ending: Ending | 'pass limit';
}

export interface Aim {
  readonly tolerance?: number;
  readonly maxPasses?: number;
  /** Whether a nonlinear iteration may end short of the tolerance. */
  readonly enough?: (passes: number, update: number) => boolean;
  readonly onProgress?: (iterations: number, residual: number) => Promise<void>;
}

/** A factorisation takes about as long as this many iterations with it. */
const renewalCost = 25;

/** A floating unknown is held at the mesh's first node. */
function masksFor({ unknowns, values, floating = [] }: System, space: Space): (Uint8Array | undefined)[] {
  return unknowns.map((name) => {
    const fixed = space.nodesOn(values.get(name)?.flatMap((boundary) => boundary.faces) ?? []);
    const [first] = space.part.places;
    if (floating.includes(name) && first >= 0) fixed[space.nodesOf(first)[0]] = 1;
    return withOthersFlags(space, fixed).includes(1) ? fixed : undefined;
  });
}

export class LeastSquares {
  readonly linear: boolean;
  readonly preconditioner: Renewable;
  /** Each element's share of the functional, after `measure`. */
  readonly indicator: Vector;
  readonly operator: LeastSquaresOperator;
  private readonly working: Workspace;
  private readonly krylov: Krylov;
  private readonly correction: Vector;
  private readonly scalars: Record<'squaredNorm' | 'squaredChange' | 'squaredState' | 'factor', Scalar>;
  private readonly steps: Record<'impose' | 'gradient' | 'normalize' | 'correct' | 'center' | 'measure', Step>;
  /** The iterations of the solve after the last renewal, and how many more than that the later ones have taken in all. */
  private wear?: { fresh: number; excess: number };

  /** The workspace is in f64, and has a variable for each unknown. */
  constructor(
    private readonly workspace: Workspace,
    system: System,
    private readonly settings: LeastSquaresSettings,
  ) {
    const { backend, space, mass, variables } = workspace;
    const { unknowns, values, floating = [] } = system;
    const vectorOf = (name: string) => variables.get(name) as Vector;
    for (const name of unknowns) variables.set(laggedName(name), vectorOf(name));
    const fixed = masksFor(system, space);
    this.linear = isLinear(system, space.dimension);
    this.operator = new LeastSquaresOperator(workspace, system, settings.quadrature, fixed);
    this.working = settings.working === backend ? workspace : this.mirror(settings.working);
    const inner =
      this.working === workspace
        ? this.operator
        : new LeastSquaresOperator(this.working, system, settings.quadrature, fixed);
    this.preconditioner = createPreconditioner(this.operator, inner, settings);
    const apply = (p: Vector, w: Vector, energy?: Scalar) => [
      inner.normal(p, w),
      this.working.map({ p, w, energy }, 'energy = sum(p*w)'),
    ];
    this.krylov =
      settings.krylov === 'cgls'
        ? cgls(settings.working, inner, this.preconditioner)
        : flexibleCg(settings.working, apply, this.preconditioner, false);

    const { state } = this.operator;
    const [squaredNorm, squaredChange, squaredState, factor, total, volume] = range(6).map(() => backend.scalar());
    this.scalars = { squaredNorm, squaredChange, squaredState, factor };
    this.correction = vectorLike(backend, state);
    this.indicator = backend.vector({ nodes: space.elements });
    const map = (text: string, more = {}) =>
      workspace.map({ ...this.scalars, state, g: this.correction, mass, total, volume, ...more }, text);
    this.steps = {
      impose: unknowns.map((name) => prescribe(workspace, vectorOf(name), values.get(name) ?? []).impose),
      gradient: [this.operator.gradient(this.correction), map('squaredNorm = sum(g*g)')],
      normalize: map('g = -g/factor'),
      correct: map('state = state + factor*g\nsquaredChange = sum(factor*g*factor*g)\nsquaredState = sum(state*state)'),
      center: floating
        .map(vectorOf)
        .map((u) => [map('total = sum(mass*u)\nvolume = sum(mass)', { u }), map('u = u - total/volume', { u })]),
      measure: this.operator.indicator(this.indicator),
    };
  }

  /** Improves the unknowns in place. */
  async solve({
    tolerance = this.settings.tolerance,
    maxPasses = this.settings.maxPasses,
    enough,
    onProgress,
  }: Aim = {}): Promise<Minimized> {
    const { workspace, settings, scalars, steps, linear } = this;
    const { backend } = workspace;
    const single = settings.working.real === 'f32';
    if (settings.deterministic) this.forget();
    backend.run([steps.impose]);
    let [iterations, first, best, failures] = [0, 0, Infinity, 0];
    let [update, capped] = [Infinity, false];
    for (let passes = 0; ; passes++) {
      backend.run([steps.gradient]);
      const norm = Math.sqrt((await backend.get([scalars.squaredNorm]))[0]);
      first ||= norm;
      const residual = norm === 0 ? 0 : linear ? norm / first : update;
      failures = residual < (linear ? 0.5 : 0.99) * best ? 0 : failures + 1;
      best = Math.min(best, residual);

      let ending: Minimized['ending'] | undefined;
      if (!Number.isFinite(norm)) ending = 'not finite';
      // In f32 a small residual can hide a large error, so a correction must confirm it.
      else if (norm === 0 || (residual <= tolerance && (linear ? !single || update <= Math.sqrt(tolerance) : !capped)))
        ending = 'tolerance';
      else if (capped) ending = 'iteration limit';
      else if (enough?.(passes, update)) ending = 'tolerance';
      else if (update < 1e-14 || (failures > 0 && update < 1e-10)) ending = 'rounding floor';
      else if (linear && failures > 3) ending = 'stagnation';
      else if (passes >= maxPasses) ending = 'pass limit';
      if (ending !== undefined) {
        backend.run([steps.center]);
        return { iterations, passes, residual, ending };
      }

      // The next pass of a nonlinear system mends what this one leaves.
      const wanted = linear
        ? Math.min(0.1, (0.9 * tolerance) / residual)
        : this.preconditioner.name === 'condensation'
          ? 1e-3
          : 1e-6;
      const budget = settings.iterations ?? settings.maxIterations - (linear ? iterations : 0);
      const goal = settings.iterations ? 0 : Math.max(wanted, single ? 1e-4 : 1e-14);
      const done = await this.correct(norm, goal, budget, !linear && passes > 0 && update > 0.03, (count, share) =>
        onProgress?.(iterations + count, linear ? share * residual : Math.min(1, update)),
      );
      iterations += done;
      capped = done >= budget;
      const [change, size] = await backend.get([scalars.squaredChange, scalars.squaredState]);
      update = Math.sqrt(change / size) || 0;
    }
  }

  /** Has the next pass renew the preconditioner. */
  forget(): void {
    this.wear = undefined;
  }

  measure(): void {
    this.workspace.backend.run([this.steps.measure]);
  }

  /** Solves for the correction to within `goal`, and adds it. Returns the iterations. `changed` is for the linearisation. */
  private async correct(
    norm: number,
    goal: number,
    maxIterations: number,
    changed: boolean,
    report: (iterations: number, share: number) => Promise<void> | undefined,
  ) {
    const { workspace, working, krylov, preconditioner, correction, steps } = this;
    const { backend } = workspace;
    const scale = nearestPowerOfTwo(norm);
    backend.set(this.scalars.factor, scale);
    backend.run([steps.normalize]);
    if (working !== workspace) {
      for (const [name, vector] of working.fields)
        working.backend.write(vector, await backend.read(workspace.variables.get(name) as Vector));
      working.setTime(workspace.time);
    }
    const load = await backend.read(correction);
    let spent = 0;
    const iterate = (limit: number) => {
      working.backend.write(krylov.residual, load);
      const onBatch: Goal['onBatch'] = async (batch) => report(spent + batch.iterations, (batch.norm * scale) / norm);
      return krylov.solve({ norm: (goal * norm) / scale, maxIterations: limit, onBatch });
    };
    // An old factorisation serves until the iterations that it has wasted would have paid for a new one.
    const [wear, costly] = [this.wear, preconditioner.name === 'condensation'];
    const lasts = wear && !changed && (costly || this.linear);
    const allowed =
      lasts && costly ? Math.min(maxIterations, 2 * wear.fresh + renewalCost - wear.excess) : maxIterations;
    let outcome = lasts && wear.excess < renewalCost ? await iterate(allowed) : undefined;
    if (wear && outcome && (outcome.iterations < allowed || allowed === maxIterations)) {
      wear.excess += Math.max(0, outcome.iterations - wear.fresh - 1);
    } else {
      spent = outcome?.iterations ?? 0;
      await preconditioner.renew();
      outcome = await iterate(maxIterations - spent);
      this.wear = { fresh: outcome.iterations, excess: 0 };
    }
    await report(spent + outcome.iterations, (outcome.norm * scale) / norm);
    backend.write(correction, await working.backend.read(krylov.solution));
    backend.run([steps.correct]);
    return spent + outcome.iterations;
  }

  /** A workspace on another backend, with a copy of each field that the coefficients use. */
  private mirror(backend: Backend): Workspace {
    const { space, variables, time } = this.workspace;
    const used = variablesOf(
      this.operator.parts.flatMap(({ terms }) => terms.map(({ coefficient }) => coefficient.expression)),
    );
    const state = componentsOf(this.operator.state);
    const wanted = [...variables].filter(
      ([name, vector]) =>
        state.includes(vector) || [...used].some((each) => each === name || each.slice(0, -2) === name),
    );
    return new Workspace(backend, space, new Map(wanted.map(([name]) => [name, backend.vector(space)])), time);
  }
}
