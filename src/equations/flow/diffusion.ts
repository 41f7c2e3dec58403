// The implicit part of a step, for the velocity or a scalar:
//
//     (leading B + step (K + R)) u = B (leading guess + defect) + step load
//
// B is the mass matrix, K the stiffness, and R the diagonal of reaction and Robin terms. Jacobi CG finds the change to
// the guess, for all components at once.
import { componentsOf, type Helmholtz, type Scalar, type Step, type Vector } from '../../backend/backend.js';
import { productOf } from '../../formula/algebra.js';
import { withMask } from '../../operators/kernel.js';
import { type Formula, isUniform } from '../../operators/sampler.js';
import type { Piece, Workspace } from '../../operators/workspace.js';
import { Corrector, type Limits, type Solved } from '../../solvers/corrector.js';
import { jacobiCg } from '../../solvers/jacobi-cg.js';
import type { Prescribed } from './prescribed.js';

/** The operator for a unit diffusivity. Times `unit`, it is in the workspace's unit of volume. */
export interface Laplacian extends Pick<Helmholtz, 'basis' | 'factors'> {
  readonly diagonal: Vector;
  readonly unit: number;
}

/** What the parts of a step share. The scalars are BDF's beta_0, and the step's length. */
export interface Stage {
  readonly workspace: Workspace;
  readonly laplacian: Laplacian;
  readonly leading: Scalar;
  readonly step: Scalar;
}

export interface DiffusionTerms {
  readonly field: Vector;
  /** Overwritten by a solve. */
  readonly defect: Vector;
  readonly diffusivity: Formula;
  readonly prescribed: Prescribed;
  readonly reactions?: readonly Piece[];
  readonly load: { readonly vector?: Vector; readonly update: Step };
  /** Takes out of a vector what symmetry forbids. */
  readonly constrain?: (vector: Vector) => Step;
}

/** K is `factor()` times what `apply` does, and `diagonal` is a formula for about the diagonal of the latter. */
async function stiffnessOf({ workspace, laplacian }: Stage, diffusivity: Formula, fixed?: Uint8Array) {
  const { backend, elements } = workspace;
  if (isUniform(diffusivity)) {
    const value = workspace.follow(diffusivity);
    const apply = await backend.helmholtz({ ...laplacian, restriction: withMask(elements.restriction, fixed) });
    return { apply, factor: () => value() * laplacian.unit, diagonal: 'diagonal', integral: { update: [] } };
  }
  const bound = workspace.bind(elements, [diffusivity]);
  const apply = (input: Vector, output: Vector) =>
    workspace.kernel(elements, (kernel) => {
      const [coefficient] = kernel.resolve(bound);
      const flux = kernel.gradient(input).map((slope) => productOf(coefficient, slope));
      kernel.scatter(kernel.integrateFlux(flux), output, fixed);
    });
  const integral = workspace.load([{ region: elements, formulas: [diffusivity] }]);
  return { apply, factor: () => 1, diagonal: 'unit*diagonal*integral/mass', integral };
}

export type Diffusion = (step: number) => Promise<Solved>;

export async function createDiffusion(stage: Stage, terms: DiffusionTerms, limits: Limits): Promise<Diffusion> {
  const { workspace, laplacian, leading, step } = stage;
  const { backend, mass } = workspace;
  const { field, defect, prescribed, load, constrain = () => [] } = terms;
  const stiffness = await stiffnessOf(stage, terms.diffusivity, prescribed.fixed);
  const reaction = workspace.load(terms.reactions ?? []);
  const [shift, inverse, factor] = [workspace.vector(), workspace.vector(), backend.scalar()];
  const shared = {
    mass,
    leading,
    step,
    field,
    defect,
    shift,
    inverse,
    factor,
    free: prescribed.free,
    load: load.vector ?? 0,
    reaction: reaction.vector ?? 0,
    diagonal: laplacian.diagonal,
    unit: laplacian.unit,
    integral: (stiffness.integral as { vector?: Vector }).vector,
  };
  const applyStiffness = (input: Vector, output: Vector) =>
    componentsOf(input).map((component, at) => stiffness.apply(component, componentsOf(output)[at]));
  const apply = (p: Vector, w: Vector, energy?: Scalar) => [
    applyStiffness(p, w),
    workspace.map({ ...shared, p, w, energy }, 'w = factor*w + shift*p\nenergy = sum(p*w)'),
    constrain(w),
  ];
  const krylov = jacobiCg(backend, apply, inverse, { components: componentsOf(field).length });
  const map = (text: string) => workspace.map({ ...shared, r: krylov.residual }, text);
  const prepare = [
    load.update,
    reaction.update,
    stiffness.integral.update,
    map(`
      shift = leading*mass + step*reaction
      inverse = 1/abs(shift + factor*${stiffness.diagonal})`),
    applyStiffness(field, krylov.residual),
    // The defect's vector goes on to hold the right side.
    map(`
      gain = mass*defect + step*load
      r = free*(gain - step*reaction*field) - factor*r
      defect = free*(gain + leading*mass*field)`),
    constrain(krylov.residual),
  ];
  const corrector = new Corrector(krylov, field, defect, limits);
  return (length) => {
    backend.set(factor, length * stiffness.factor());
    backend.run(prepare);
    return corrector.solve();
  };
}
