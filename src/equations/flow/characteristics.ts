// Advection by characteristics (OIFS): each old solution is carried to the new time by dw/ds = -B^-1 C(s) w, with RK4.
// That is linear, so one sweep carries their whole BDF sum, taking each in as it passes its time.
import { componentsOf, type Scalar, type Step, type Vector, vectorFrom, vectorLike } from '../../backend/backend.js';
import { joined, range } from '../../common/arrays.js';
import { dotOf, math } from '../../formula/algebra.js';
import { outerFaces } from '../../mesh/mesh.js';
import { advection } from '../../operators/advection.js';
import type { Formula } from '../../operators/sampler.js';
import type { Workspace } from '../../operators/workspace.js';
import type { History } from '../transient/history.js';
import type { StepRequest } from '../transient/integrator.js';

/** RK4 is stable to 2.83 on the imaginary axis, and the eigenvalues reach about 1.4 times the CFL number. */
const substepCfl = 2;
/** More would only slow a run that is blowing up. */
const maxSubsteps = 16;

/** [when a stage is evaluated, its weight in the result], both as shares of the substep. */
const rungeKutta = [
  [0, 1 / 6],
  [1 / 2, 1 / 3],
  [1 / 2, 1 / 3],
  [1, 1 / 6],
];

export class Characteristics {
  /** What advection adds to the BDF sum of the old solutions. */
  readonly change: Vector;
  private readonly scalars: Record<'share' | 'total' | 'weight' | 'ahead' | 'b1' | 'b2' | 'b3', Scalar>;
  private readonly steps: Record<'start' | 'stage' | 'lastStage' | 'finish', Step> & { absorb: Step[] };

  /** `fixed` has the Dirichlet nodes of each of the fields `names`. */
  constructor(
    private readonly workspace: Workspace,
    private readonly history: History,
    names: readonly string[],
    velocity: readonly Formula[],
    fixed: readonly (Uint8Array | undefined)[],
  ) {
    const { backend, elements, space, mass } = workspace;
    const levels = history.levelsOf(names);
    const [w, next, trial, rate] = range(4).map(() => vectorLike(backend, levels.u));
    const [share, total, weight, ahead, b1, b2, b3] = range(7).map(() => backend.scalar());
    this.change = w;
    this.scalars = { share, total, weight, ahead, b1, b2, b3 };
    const bound = workspace.bind(elements, velocity);
    const advectTrial = workspace.kernel(elements, (kernel) => {
      const carry = advection(kernel, space.basis, kernel.resolve(bound));
      for (const [at, field] of componentsOf(trial).entries())
        kernel.scatter(carry(kernel.gather(field)), componentsOf(rate)[at]);
    });

    // Nothing upstream tells w what to do at an inflow, and any slope taken from inside would feed back on itself. So
    // where the field is given there, w changes as the field does; elsewhere on an inflow it holds its value.
    const open = outerFaces(space.mesh).length > 0;
    const [entering, given] = open ? [workspace.vector(), vectorLike(backend, levels.u)] : [0, 0];
    const findInflow: Step[] = [];
    if (typeof entering === 'object' && typeof given === 'object') {
      const faces = workspace.faces(outerFaces(space.mesh));
      const onFaces = workspace.bind(faces, velocity);
      const flags = joined(fixed.map((own) => Float64Array.from(own ?? new Uint8Array(space.nodes))));
      const held = vectorFrom(backend, flags, space);
      findInflow.push(
        workspace.kernel(faces, (kernel) => {
          const speed = kernel.resolve(onFaces);
          const inward = math`${dotOf(faces.normal, speed)} < -0.01*sqrt(${dotOf(speed, speed)})`;
          kernel.scatter(kernel.integrate(inward), entering);
        }),
        workspace.map({ ...levels, given, held, ahead }, 'given = held*(u - u1)/ahead'),
      );
    }

    const operands = { ...levels, ...this.scalars, w, next, trial, rate, mass, entering, given };
    const map = (text: string) => workspace.map(operands, text);
    const slope = 'slope = entering > 0 ? total*given : -rate/mass';
    this.steps = {
      start: [findInflow, map('w = 0')],
      absorb: [1, 2, 3].map((level) => map(`w = w + share*u${level}\nnext = w\ntrial = w`)),
      stage: [advectTrial, map(`${slope}\nnext = next + weight*slope\ntrial = w + ahead*slope`)],
      lastStage: [advectTrial, map(`${slope}\nnext = next + weight*slope\nw = next\ntrial = next`)],
      // The pressure sees the inflow's nodes too, and needs their true advection. Extrapolating it is unstable, so it lags.
      finish: [
        open ? [map('trial = u1'), advectTrial] : [],
        map('w = entering > 0 ? -ahead*rate/mass : w - (b1*u1 + b2*u2 + b3*u3)'),
      ],
    };
  }

  /** It leaves the working values and the time as it found them: at the end of the step. */
  carry({ clock, step, order, cfl }: StepRequest): void {
    const { workspace, history, scalars, steps } = this;
    const { backend } = workspace;
    const shares = clock.backwardDifferences(step, order).map((beta) => -beta);
    const times = [step, ...clock.offsets(order)];
    const moveTo = (offset: number) => {
      history.show(clock.weightsAt(offset, order));
      workspace.setTime(offset === step ? clock.after(step).time : clock.time + offset);
    };
    backend.set(scalars.ahead, step);
    backend.run([steps.start]);
    for (let level = times.length - 1, total = 0; level > 0; level--) {
      total += shares[level];
      backend.set(scalars.share, shares[level]);
      backend.set(scalars.total, total);
      backend.run([steps.absorb[level - 1]]);
      const span = times[level - 1] - times[level];
      const substeps = Math.max(1, Math.min(maxSubsteps, Math.ceil((cfl * span) / step / substepCfl - 0.05)));
      for (const substep of range(substeps)) {
        for (const [stage, [when, weight]] of rungeKutta.entries()) {
          if (stage !== 2) moveTo(times[level] + (span * (substep + when)) / substeps);
          backend.set(scalars.weight, (weight * span) / substeps);
          backend.set(scalars.ahead, ((rungeKutta[stage + 1]?.[0] ?? 0) * span) / substeps);
          backend.run([stage < 3 ? steps.stage : steps.lastStage]);
        }
      }
    }
    for (const [at, scalar] of [scalars.b1, scalars.b2, scalars.b3].entries()) backend.set(scalar, shares[at + 1] ?? 0);
    moveTo(step);
    backend.set(scalars.ahead, step);
    backend.run([steps.finish]);
  }
}
