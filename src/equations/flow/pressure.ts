// The pressure of the PnPn splitting. For every q that vanishes on outflows,
//
//     (grad q, grad p) = (grad q, predicted)/step - <q, u . n> leading/step - <grad q, n x viscosity vorticity>
//
// where <,> integrates over the faces with a given velocity. The last term is (grad q, curl(viscosity vorticity)) by
// parts. It is the rotational condition, in a form that needs first derivatives only, and only on the boundary.
import { componentsOf, type Scalar, type Step, type Vector } from '../../backend/backend.js';
import { termOf } from '../../backend/element-program.js';
import { range } from '../../common/arrays.js';
import { crossOf, curlOf, dotOf, math, productOf, sumOf } from '../../formula/algebra.js';
import { type Expression, variable } from '../../formula/expression.js';
import type { Kernel } from '../../operators/kernel.js';
import { normalOf } from '../../operators/region.js';
import type { Formula } from '../../operators/sampler.js';
import { Corrector, type Limits, type Solved } from '../../solvers/corrector.js';
import { Projection } from '../../solvers/projection.js';
import { refinedKrylov } from '../../solvers/refinement.js';
import type { HelmholtzSystem } from '../helmholtz/solver.js';
import type { Stage } from './diffusion.js';
import { prescribe } from './prescribed.js';
import { type Fluid, facesOf, type Outflow, outflowsOf, velocityNames } from './problem.js';

export interface PressureTerms {
  readonly fluid: Fluid;
  readonly pressure: Vector;
  /** The guess, with the new boundary values in place. */
  readonly velocity: Vector;
  /** The new velocity times `leading`, as it would be without pressure and viscosity. */
  readonly predicted: Vector;
  /** The extrapolated velocity whose vorticity the boundary condition takes. */
  readonly lagged: Vector;
  /** What a varying viscosity adds to the force, if it does vary. */
  readonly viscousForce?: (kernel: Kernel) => Expression[];
}

/** How sharply Dong's term turns on as the flow reverses, as a share of the speed that the case gives. */
const backflowWidth = 0.05;

/** Where fluid enters, Dong's term lowers the pressure by the kinetic energy that it would bring in. */
function outflowPressure({ pressure, backflow }: Outflow, dimension: number): Formula {
  if (backflow === undefined) return pressure;
  const velocity = velocityNames(dimension).map(variable);
  const entering = math`(1 - tanh(${dotOf(normalOf(dimension), velocity)}/${backflow * backflowWidth}))/2`;
  return { ...pressure, expression: math`${pressure.expression} - ${dotOf(velocity, velocity)}/2*${entering}` };
}

export class Pressure {
  readonly projection: Projection;
  /** In a closed domain, the integrals over its boundary of u . n, |u . n| and |u|. */
  readonly flows: Scalar[] = [];
  private readonly corrector: Corrector;
  private readonly prepare: Step[];
  private readonly center: Step[];
  private readonly removeMean: Step[];

  constructor(
    private readonly stage: Stage,
    system: HelmholtzSystem,
    terms: PressureTerms,
    limits: Limits,
    projectionVectors: number,
  ) {
    const { workspace, laplacian, step } = stage;
    const { backend, elements, mass } = workspace;
    const { fluid, pressure: p, predicted, viscousForce } = terms;
    const { fixed } = system.operator.restriction;
    const closed = system.meanWeights !== undefined;
    const krylov = refinedKrylov(system, system.krylov);
    const b = workspace.vector();
    const outflows = outflowsOf(fluid).map(({ faces, condition }) => ({
      faces,
      condition: [outflowPressure(condition, workspace.space.dimension)],
    }));
    const divergence = workspace.kernel(elements, (kernel) => {
      const extra = viscousForce?.(kernel) ?? [];
      const flux = componentsOf(predicted).map((component, axis) =>
        sumOf([kernel.value(component), productOf(termOf(step), extra[axis] ?? 0)]),
      );
      kernel.scatter(kernel.integrateFlux(flux), b, fixed);
    });
    const surface = this.surfaceTerm(terms, fixed, closed);
    const [total, volume] = range(2).map(() => backend.scalar());
    const operands = {
      p,
      b,
      r: krylov.residual,
      surface: surface.vector,
      mass,
      step,
      total,
      volume,
      unit: laplacian.unit,
    };
    const map = (text: string) => workspace.map(operands, text);
    this.prepare = [
      divergence,
      surface.steps,
      prescribe(workspace, p, outflows).impose,
      system.apply(p, krylov.residual),
      map('b = (b - surface)/(step*unit)\nr = b - r'),
    ];
    // No pressure can answer a net inflow, or the rounding error that stands for one, so it is spread over the volume.
    this.center = closed ? [map('total = sum(r)\nvolume = sum(mass)'), map('r = r - total/volume*mass')] : [];
    this.removeMean = closed ? [map('total = sum(mass*p)'), map('p = p - total/volume')] : [];
    this.projection = new Projection(system.apply, krylov, p, projectionVectors);
    this.corrector = new Corrector(krylov, p, b, limits);
  }

  async solve(): Promise<Solved> {
    const { backend } = this.stage.workspace;
    backend.run([this.prepare, this.center]);
    this.projection.improve();
    const solved = await this.corrector.solve();
    if (!solved.failure) this.projection.learn();
    backend.run(this.removeMean);
    return solved;
  }

  /** The two boundary integrals, times the step. */
  private surfaceTerm({ fluid, velocity, lagged }: PressureTerms, fixed: Uint8Array | undefined, closed: boolean) {
    const { workspace, leading, step } = this.stage;
    const faces = facesOf(fluid.boundaries, 'wall', 'velocity');
    if (faces.length === 0) return { vector: 0, steps: [] };
    const [region, vector] = [workspace.faces(faces), workspace.vector()];
    const bound = workspace.bind(region, [fluid.viscosity]);
    const steps = workspace.kernel(region, (kernel) => {
      const [viscosity] = kernel.resolve(bound);
      const vorticity = curlOf(componentsOf(lagged).map((component) => kernel.gradient(component)));
      const shear = crossOf(region.normal, vorticity).map((each) => productOf(termOf(step), viscosity, each));
      const values = componentsOf(velocity).map((component) => kernel.value(component));
      const outward = dotOf(region.normal, values);
      kernel.scatter(kernel.integrateFlux(shear, productOf(termOf(leading), outward)), vector, fixed);
      if (!closed) return;
      const integrands = [outward, math`abs(${outward})`, math`sqrt(${dotOf(values, values)})`];
      this.flows.push(...integrands.map(() => workspace.backend.scalar()));
      kernel.reduce(
        'sum',
        integrands.map((integrand, at) => [this.flows[at], integrand]),
      );
    });
    return { vector, steps };
  }
}
