// The terms that a step takes from extrapolated fields, in one kernel: advection, sources and the relaxation filter.
// And the explicit filter, which follows the step.
import { componentsOf, type Step, type Vector } from '../../backend/backend.js';
import { termOf } from '../../backend/element-program.js';
import { filterMatrix } from '../../basis/filter.js';
import { differenceOf, dotOf, productOf, sumOf } from '../../formula/algebra.js';
import type { Expression } from '../../formula/expression.js';
import { advection } from '../../operators/advection.js';
import type { Kernel } from '../../operators/kernel.js';
import type { Formula } from '../../operators/sampler.js';
import type { Workspace } from '../../operators/workspace.js';
import type { Filter } from './problem.js';

/** One component of the velocity, or a scalar. */
export interface Transported {
  readonly field: Vector;
  readonly source: Formula;
  readonly advected: boolean;
  readonly fixed?: Uint8Array;
}

/** Returns a function that gives F u - u. */
function filterChange(workspace: Workspace, { kind, kept, strength }: Filter) {
  const explicit = kind === 'explicit';
  const matrix = filterMatrix(workspace.space.basis, kept, explicit ? strength : 1, explicit);
  return (kernel: Kernel, field: Vector) =>
    differenceOf(termOf(kernel.program.interpolate(matrix, kernel.gather(field))), kernel.value(field));
}

/**
 * Returns a function that gives (grad u)^T grad viscosity. With div u = 0, that is all that the full stress adds to
 * div(viscosity grad u), and it is half of what it adds to -curl(viscosity vorticity).
 */
export function viscousForce(
  workspace: Workspace,
  viscosity: Formula,
  velocity: Vector,
): (kernel: Kernel) => Expression[] {
  const bound = workspace.bind(workspace.elements, [viscosity]);
  return (kernel) => {
    const [values] = kernel.compute(kernel.resolve(bound));
    const slopes = kernel.program.gradient(workspace.space.basis.derivative, values).map(termOf);
    const rise = kernel.physical(slopes);
    const gradients = componentsOf(velocity).map((component) => kernel.gradient(component));
    return rise.map((_, axis) =>
      dotOf(
        gradients.map((gradient) => gradient[axis]),
        rise,
      ),
    );
  };
}

export interface ExplicitTerms {
  readonly transported: readonly Transported[];
  readonly velocity: readonly Formula[];
  readonly filter?: Filter;
  /** More force on the first components. */
  readonly force?: (kernel: Kernel) => Expression[];
}

/** Sets `output` to the integrals of the terms against the basis functions. */
export function explicitStep(workspace: Workspace, terms: ExplicitTerms, output: Vector): Step {
  const { elements, space } = workspace;
  const { transported, velocity, filter } = terms;
  const advects = transported.some(({ advected }) => advected);
  const bound = workspace.bind(elements, [...transported.map(({ source }) => source), ...(advects ? velocity : [])]);
  const relax = filter?.kind === 'relaxation' ? filterChange(workspace, filter) : undefined;
  return workspace.kernel(elements, (kernel) => {
    const formulas = kernel.resolve(bound);
    const carry = advects ? advection(kernel, space.basis, formulas.slice(transported.length)) : undefined;
    const force = terms.force?.(kernel) ?? [];
    for (const [at, { field, advected }] of transported.entries()) {
      const relaxation = relax && filter ? productOf(filter.strength, relax(kernel, field)) : 0;
      const gain = productOf(elements.measure, sumOf([formulas[at], force[at] ?? 0, relaxation]));
      const loss = advected && carry ? termOf(carry(kernel.gather(field))) : 0;
      kernel.scatter(kernel.compute([differenceOf(gain, loss)])[0], componentsOf(output)[at]);
    }
  });
}

/** Filters `fields`, a stack of those in `transported`, except at their Dirichlet nodes. It overwrites `change`. */
export function filterStep(
  workspace: Workspace,
  filter: Filter,
  transported: readonly Transported[],
  fields: Vector,
  change: Vector,
): Step {
  const changeOf = filterChange(workspace, filter);
  const measure = workspace.kernel(workspace.elements, (kernel) => {
    for (const [at, { field, fixed }] of transported.entries())
      kernel.scatter(kernel.integrate(changeOf(kernel, field)), componentsOf(change)[at], fixed);
  });
  return [measure, workspace.map({ fields, change, mass: workspace.mass }, 'fields = fields + change/mass')];
}
