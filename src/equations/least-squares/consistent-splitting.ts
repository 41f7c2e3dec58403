// Pontaza's consistent splitting, with Galecki's open outflow, as a list of linear systems: advection-diffusion of each
// component, a div-curl projection, and Poisson's equation for the pressure.
import { InputError } from '../../common/errors.js';
import { curlOf, differenceOf, dotOf, math, productOf, sumOf, type Term } from '../../formula/algebra.js';
import { type Expression, variable } from '../../formula/expression.js';
import { normalOf } from '../../operators/region.js';
import type { Formula } from '../../operators/sampler.js';
import { slopesOf } from '../../operators/variables.js';
import { constantFormula } from '../../operators/workspace.js';
import { type FlowProblem, type Fluid, facesOf, givenVelocities, outflowsOf, velocityNames } from '../flow/problem.js';
import type { Boundary } from '../helmholtz/problem.js';
import { divergenceOf, type Form, gradientNames, requireSimpleFluid, rowsOf, scalarSystem } from './flow-systems.js';
import { gradientOf, type System } from './system.js';

/** The name of a component of the velocity before its projection. */
export const provisional = (name: string): string => `(${name})`;

/** `changeOf` gives step du/dt for a field's history and a value for its new one. The first systems see u and p extrapolated. */
export function splittingSystems(
  { space, scalars }: FlowProblem,
  fluid: Fluid,
  step: Term,
  changeOf: (history: string, value: string) => Term,
): System[] {
  requireSimpleFluid(fluid);
  if (scalars.length > 0 || facesOf(fluid.boundaries, 'symmetry').length > 0)
    throw new InputError('the splitting takes no scalars and no symmetry. Use the scheme coupled.', [
      'leastSquares',
      'scheme',
    ]);
  const { dimension } = space;
  const names = velocityNames(dimension);
  const [velocity, normal, zero] = [names.map(variable), normalOf(dimension), constantFormula(0)];
  const gradient = names.map((name) => slopesOf(name, dimension));
  const { expression: viscosity } = fluid.viscosity;
  const forces = fluid.force.map(({ expression }) => expression);
  const outflows = outflowsOf(fluid);
  const formulaOf = (expression: Expression, { path }: Formula = zero) => ({ expression, path });

  const transport = names.map((name, axis) => {
    const boundaries: Boundary[] = [
      ...givenVelocities(fluid).map(({ faces, condition }) => ({
        faces,
        condition: { kind: 'dirichlet', value: condition[axis] } as const,
      })),
      ...outflows.map(({ faces, condition: { pressure } }) => {
        const value = formulaOf(productOf(differenceOf(variable('p'), pressure.expression), normal[axis]), pressure);
        return { faces, condition: { kind: 'flux', value } as const };
      }),
    ];
    const source = formulaOf(differenceOf(forces[axis], slopesOf('p', dimension)[axis]), fluid.force[axis]);
    const form: Form = { step, change: (own) => changeOf(name, own) };
    return scalarSystem(
      { name: provisional(name), diffusivity: fluid.viscosity, reaction: zero, source, boundaries },
      fluid.inertia ? velocity : names.map(() => 0),
      form,
    );
  });

  // The provisional gradient is made of unknowns, so the vorticity is continuous, and its curl needs one derivative only.
  const spin = curlOf(names.map((name) => gradientNames(provisional(name), dimension).map(variable)));
  const outside = fluid.boundaries.flatMap(({ faces }) => faces);
  const slip = dotOf(
    normal,
    names.map((name, axis) => differenceOf(velocity[axis], variable(provisional(name)))),
  );
  const projection: System = {
    unknowns: names,
    rows: [
      ...rowsOf('continuity', [divergenceOf(gradient)]),
      ...rowsOf(
        'vorticity',
        curlOf(gradient).map((curl, axis) => differenceOf(curl, spin[axis])),
      ),
    ],
    boundaryRows: [{ faces: outside, condition: rowsOf('boundary', [slip]) }],
    values: new Map(),
  };

  const inertia = (term: Expression) => (fluid.inertia ? term : 0);
  const shear = curlOf(spin.map((component) => gradientOf(component, dimension)));
  const drive = names.map((name, axis) =>
    differenceOf(
      forces[axis],
      sumOf([
        math`${changeOf(name, name)}/${step}`,
        inertia(dotOf(velocity, gradient[axis])),
        productOf(viscosity, shear[axis]),
      ]),
    ),
  );
  const strain = sumOf(gradient.flatMap((row, i) => row.map((slope, j) => productOf(slope, gradient[j][i]))));
  const stretch = differenceOf(
    dotOf(
      normal,
      gradient.map((row) => dotOf(normal, row)),
    ),
    divergenceOf(gradient),
  );
  const boundaries: Boundary[] = [
    {
      faces: facesOf(fluid.boundaries, 'wall', 'velocity'),
      condition: { kind: 'flux', value: formulaOf(dotOf(normal, drive)) },
    },
    ...outflows.map(({ faces, condition: { pressure } }) => {
      const value = formulaOf(sumOf([pressure.expression, productOf(viscosity, stretch)]), pressure);
      return { faces, condition: { kind: 'dirichlet', value } as const };
    }),
  ];
  const source = formulaOf(
    differenceOf(inertia(strain), divergenceOf(forces.map((force) => gradientOf(force, dimension)))),
    fluid.force[0],
  );
  const poisson = scalarSystem(
    { name: 'p', diffusivity: constantFormula(1), reaction: zero, source, boundaries },
    names.map(() => 0),
    { step: 1, change: () => 0 },
  );
  return [...transport, projection, poisson];
}
