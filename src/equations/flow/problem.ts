import { constant, variable } from '../../formula/expression.js';
import { axisNames } from '../../mesh/mesh.js';
import type { Space } from '../../mesh/space.js';
import type { Formula } from '../../operators/sampler.js';
import type { Boundary } from '../helmholtz/problem.js';

export interface Outflow {
  readonly kind: 'outflow';
  readonly pressure: Formula;
  /** The speed that scales Dong's stabilisation, if that is on. */
  readonly backflow?: number;
}

export type FlowCondition =
  { readonly kind: 'wall' | 'symmetry' } | { readonly kind: 'velocity'; readonly value: readonly Formula[] } | Outflow;

/** du/dt + u . grad u = -grad p + div(viscosity (grad u + grad u^T)) + force, with div u = 0. */
export interface Fluid {
  /** False for Stokes flow. */
  readonly inertia: boolean;
  readonly viscosity: Formula;
  readonly force: readonly Formula[];
  readonly boundaries: readonly Boundary<FlowCondition>[];
}

/** dT/dt + velocity . grad T - div(diffusivity grad T) + reaction T = source */
export interface Species {
  readonly name: string;
  readonly diffusivity: Formula;
  readonly reaction: Formula;
  readonly source: Formula;
  readonly boundaries: readonly Boundary[];
}

export interface Filter {
  readonly kind: 'explicit' | 'relaxation';
  /** The highest mode that it leaves alone. */
  readonly kept: number;
  readonly strength: number;
}

export interface FlowProblem {
  readonly space: Space;
  readonly fluid?: Fluid;
  /** What carries the scalars. With a fluid, these formulas are its own fields. */
  readonly velocity: readonly Formula[];
  readonly scalars: readonly Species[];
  readonly filter?: Filter;
}

export const velocityNames = (dimension: number): string[] => ['u', 'v', 'w'].slice(0, dimension);

export const vorticityNames = (dimension: number): string[] =>
  dimension === 2 ? ['vorticity'] : axisNames.map((axis) => `vorticity_${axis}`);

export const fieldFormula = (name: string): Formula => ({ expression: variable(name), path: [] });

export function fieldNames({ space, fluid, scalars }: FlowProblem): string[] {
  return [...(fluid ? [...velocityNames(space.dimension), 'p'] : []), ...scalars.map(({ name }) => name)];
}

/** The boundaries on which the velocity is given. Walls come last, so that where one meets a lid nothing leaks. */
export function givenVelocities({ boundaries, force }: Fluid): Boundary<readonly Formula[]>[] {
  const atRest = force.map(() => ({ expression: constant(0), path: [] }));
  return [
    ...boundaries.flatMap(({ faces, condition }) =>
      condition.kind === 'velocity' ? [{ faces, condition: condition.value }] : [],
    ),
    { faces: facesOf(boundaries, 'wall'), condition: atRest },
  ];
}

export const facesOf = (boundaries: Fluid['boundaries'], ...kinds: FlowCondition['kind'][]): number[] =>
  boundaries.flatMap(({ faces, condition }) => (kinds.includes(condition.kind) ? faces : []));

export const outflowsOf = ({ boundaries }: Fluid): Boundary<Outflow>[] =>
  boundaries.flatMap(({ faces, condition }) => (condition.kind === 'outflow' ? [{ faces, condition }] : []));

/** The boundaries on which a scalar is given. */
export const givenValues = ({ boundaries }: Species): Boundary<readonly Formula[]>[] =>
  boundaries.flatMap(({ faces, condition }) =>
    condition.kind === 'dirichlet' ? [{ faces, condition: [condition.value] }] : [],
  );
