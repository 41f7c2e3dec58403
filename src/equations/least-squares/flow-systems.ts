// Transport and flow as first-order systems.
import { InputError } from '../../common/errors.js';
import {
  crossOf,
  curlOf,
  differenceOf,
  dotOf,
  equals,
  math,
  productOf,
  sumOf,
  type Term,
} from '../../formula/algebra.js';
import { type Expression, variable } from '../../formula/expression.js';
import { hasJump } from '../../formula/operations.js';
import { axisNames } from '../../mesh/mesh.js';
import { normalOf } from '../../operators/region.js';
import { type Formula, isUniform, isZero } from '../../operators/sampler.js';
import { slopesOf } from '../../operators/variables.js';
import {
  type FlowProblem,
  type Fluid,
  facesOf,
  givenValues,
  givenVelocities,
  type Species,
  velocityNames,
  vorticityNames,
} from '../flow/problem.js';
import { gradientOf, laggedName, type Row, type System } from './system.js';

/** How a system's time derivatives and nonlinear terms are written. */
export interface Form {
  /** step du/dt, given a field's name; and the step. A steady system has 0 and 1. */
  change(name: string): Term;
  readonly step: Term;
  /** Whether the velocity that carries is that of the last iterate. */
  readonly picard?: boolean;
  /** What the viscosity is multiplied by, while continuation approaches the case's own. */
  readonly thickening?: Term;
  /** Pontaza's eps, and Payette's gamma. */
  readonly regularization?: number;
  readonly massPenalty?: number;
}

export const rowsOf = (kind: string, terms: readonly Term[], path: Formula['path'] = []): Row[] =>
  terms.filter((term) => !equals(term, 0)).map((term) => ({ kind, expression: sumOf([term]), path }));

export const divergenceOf = (gradient: readonly Expression[][]): Expression =>
  sumOf(gradient.map((row, axis) => row[axis]));
export const gradientNames = (name: string, dimension: number): string[] =>
  axisNames.slice(0, dimension).map((axis) => `(d${name}/d${axis})`);

export function merge(systems: readonly System[]): System {
  return {
    unknowns: systems.flatMap(({ unknowns }) => unknowns),
    rows: systems.flatMap(({ rows }) => rows),
    boundaryRows: systems.flatMap(({ boundaryRows }) => boundaryRows),
    values: new Map(systems.flatMap(({ values }) => [...values])),
    floating: systems.flatMap(({ floating = [] }) => floating),
  };
}

/** In flux form: the scalar and its gradient s. The row curl s = 0 bounds all of the derivatives of s. */
export function scalarSystem(scalar: Species, velocity: readonly Term[], { change, step }: Form): System {
  const { name, diffusivity, reaction, source, boundaries } = scalar;
  const dimension = velocity.length;
  if (hasJump(diffusivity.expression))
    throw new InputError(
      'least squares needs a continuous gradient, so this may not jump. Use the method galerkin.',
      diffusivity.path,
    );
  const names = gradientNames(name, dimension);
  const [u, k, s] = [variable(name), diffusivity.expression, names.map(variable)];
  const gradient = names.map((each) => slopesOf(each, dimension));
  const diffusion = sumOf([dotOf(gradientOf(k, dimension), s), productOf(k, divergenceOf(gradient))]);
  const losses = sumOf([dotOf(velocity, slopesOf(name, dimension)), productOf(reaction.expression, u)]);
  const balance = sumOf([change(name), productOf(step, differenceOf(losses, sumOf([diffusion, source.expression])))]);
  const given = boundaries.filter(({ faces }) => faces.length > 0);
  const anchored =
    !equals(change(name), 0) ||
    !isZero(reaction) ||
    given.some(({ condition }) => condition.kind === 'dirichlet' || condition.coefficient);
  return {
    unknowns: [name, ...names],
    rows: [
      ...rowsOf('balance', [balance], source.path),
      ...rowsOf(
        'gradient',
        slopesOf(name, dimension).map((slope, axis) => differenceOf(s[axis], slope)),
      ),
      ...rowsOf('curl', curlOf(gradient)),
    ],
    boundaryRows: given.flatMap(({ faces, condition }) => {
      if (condition.kind === 'dirichlet') return [];
      const flux = sumOf([
        productOf(k, dotOf(normalOf(dimension), s)),
        productOf(condition.coefficient?.expression ?? 0, u),
      ]);
      return [
        {
          faces,
          condition: rowsOf('boundary', [differenceOf(flux, condition.value.expression)], condition.value.path),
        },
      ];
    }),
    values: new Map([[name, givenValues(scalar)]]),
    floating: anchored ? [] : [name],
  };
}

export function requireSimpleFluid({ viscosity, boundaries }: Fluid): void {
  if (!isUniform(viscosity))
    throw new InputError('with least squares it may depend on time only. Use the method galerkin.', viscosity.path);
  if (boundaries.some(({ condition }) => condition.kind === 'outflow' && condition.backflow))
    throw new InputError('least squares has no backflow stabilisation. Leave that key out.', ['boundaries']);
}

/** In velocity, pressure and vorticity. */
function fluidSystem(fluid: Fluid, carrier: readonly Term[], form: Form): System {
  requireSimpleFluid(fluid);
  const { change, step, thickening = 1, regularization = 0, massPenalty = 0 } = form;
  const dimension = carrier.length;
  const [names, spinNames] = [velocityNames(dimension), vorticityNames(dimension)];
  const [normal, p, viscosity] = [
    normalOf(dimension),
    variable('p'),
    productOf(fluid.viscosity.expression, thickening),
  ];
  const gradient = names.map((name) => slopesOf(name, dimension));
  // In 2D the vorticity is the third component of a vector.
  const flat = dimension === 2 ? [0, 0] : [];
  const spin = [...flat, ...spinNames.map(variable)];
  const spinGradient = [...flat.map(() => []), ...spinNames.map((name) => slopesOf(name, dimension))];
  const momentum = names.flatMap((name, axis) => {
    const forces = [
      fluid.inertia ? dotOf(carrier, gradient[axis]) : 0,
      slopesOf('p', dimension)[axis],
      productOf(viscosity, curlOf(spinGradient)[axis]),
    ];
    const { expression: force, path } = fluid.force[axis];
    return rowsOf('momentum', [sumOf([change(name), productOf(step, differenceOf(sumOf(forces), force))])], path);
  });
  const continuity = sumOf([
    divergenceOf(gradient),
    productOf(regularization, math`${p} - ${variable(laggedName('p'))}`),
  ]);
  const boundaryRows = fluid.boundaries.map(({ faces, condition }) => {
    const slip = [dotOf(normal, names.map(variable)), ...crossOf(normal, spin)];
    if (condition.kind !== 'outflow')
      return { faces, condition: rowsOf('boundary', condition.kind === 'symmetry' ? slip : []) };
    const excess = differenceOf(p, condition.pressure.expression);
    const traction = gradient.map((row, axis) =>
      differenceOf(productOf(viscosity, dotOf(normal, row)), productOf(excess, normal[axis])),
    );
    return { faces, condition: rowsOf('boundary', traction, condition.pressure.path) };
  });
  const given = givenVelocities(fluid);
  return {
    unknowns: [...names, 'p', ...spinNames],
    rows: [
      ...momentum,
      ...rowsOf('continuity', [continuity]),
      ...rowsOf(
        'vorticity',
        curlOf(gradient).map((curl, axis) => differenceOf(spin[axis], curl)),
      ),
      ...rowsOf('divergence', dimension === 3 ? [divergenceOf(spinGradient)] : []),
      ...rowsOf('penalty', [productOf(Math.sqrt(massPenalty), continuity)]).map((row) => ({ ...row, mean: true })),
    ],
    boundaryRows,
    values: new Map(
      names.map((name, axis) => [name, given.map(({ faces, condition }) => ({ faces, condition: [condition[axis]] }))]),
    ),
    floating: facesOf(fluid.boundaries, 'outflow').length > 0 ? [] : ['p'],
  };
}

/** The fluid and its scalars as one system, so that Newton's method sees their coupling. */
export function coupledSystem({ space, fluid, velocity, scalars }: FlowProblem, form: Form): System {
  const carrier =
    fluid && form.picard
      ? velocityNames(space.dimension).map((name) => variable(laggedName(name)))
      : velocity.map(({ expression }) => expression);
  return merge([
    ...(fluid ? [fluidSystem(fluid, carrier, form)] : []),
    ...scalars.map((scalar) => scalarSystem(scalar, carrier, form)),
  ]);
}
