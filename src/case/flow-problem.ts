// From the keys of a flow or advection-diffusion case to its problem.
import { keptModes } from '../basis/filter.js';
import { InputError, type KeyPath } from '../common/errors.js';
import { formatNumber, quote } from '../common/text.js';
import {
  type Filter,
  type FlowCondition,
  type FlowProblem,
  type Fluid,
  fieldFormula,
  type Species,
  velocityNames,
} from '../equations/flow/problem.js';
import type { Initial } from '../equations/transient/integrator.js';
import { dependenceOf, onFields } from '../formula/separate.js';
import { axisNames, type Mesh } from '../mesh/mesh.js';
import type { Space } from '../mesh/space.js';
import { type Formula, finiteSampler, isConstant, refuseValue } from '../operators/sampler.js';
import { fieldVariables } from '../operators/variables.js';
import { constantFormula } from '../operators/workspace.js';
import { assignBoundaries, scalarBoundaries } from './boundaries.js';
import { type Definitions, requireLength, requireNewName } from './definitions.js';
import { formulasByField } from './observe.js';
import type { FlowCase, FlowConditionEntry, ScalarEntry, TransientCase } from './schema.js';

/** Names that the output uses. */
const outputNames = ['at', 'velocity', 'pressure', 'vorticity', 'speed', 'Q', 'indicator'];

export function fieldNamesOf(entry: TransientCase, dimension: number): string[] {
  if (entry.equation === 'advection-diffusion') return ['u'];
  const names = [...velocityNames(dimension), 'p'];
  for (const typed of Object.keys(entry.scalars ?? {})) {
    const name = typed.normalize();
    const taken = [...fieldVariables(names), ...axisNames, 't', 'pi', ...outputNames];
    const clashes = fieldVariables([name]).some((each) => taken.includes(each)) || name.endsWith('_mean');
    requireNewName(name, clashes, ['scalars', typed]);
    names.push(name);
  }
  return names;
}

class ProblemReader {
  /** The fields and their derivatives. */
  private readonly variables: string[];

  constructor(
    private readonly space: Space,
    private readonly definitions: Definitions,
    fieldNames: readonly string[],
    private readonly start: number,
  ) {
    this.variables = fieldVariables(fieldNames, space.dimension);
    definitions.reserve(this.variables);
  }

  vector(sources: readonly (string | number)[], path: KeyPath, variables = this.variables): Formula[] {
    requireLength(sources, this.space.dimension, path);
    return sources.map((source, axis) => this.definitions.formula(source, [...path, axis], variables));
  }

  species(name: string, entry: Omit<ScalarEntry, 'initial'>, path: KeyPath): Species {
    const { space, definitions, variables } = this;
    const formula = (key: 'reaction' | 'source') => definitions.formula(entry[key] ?? 0, [...path, key], variables);
    return {
      name,
      diffusivity: this.coefficient(entry.diffusivity ?? 1, [...path, 'diffusivity']),
      reaction: formula('reaction'),
      source: formula('source'),
      boundaries: scalarBoundaries(space.mesh, entry.boundaries, [...path, 'boundaries'], definitions, variables),
    };
  }

  fluid(entry: FlowCase): Fluid {
    const { mesh, dimension } = this.space;
    const boundaries = assignBoundaries(mesh, entry.boundaries ?? {}, ['boundaries'], (given, path) => ({
      ...this.condition(given, path),
      path,
    }));
    const inner = boundaries.find(({ faces }) => faces.some((face) => mesh.neighbors[face] >= 0));
    if (inner) {
      throw new InputError(
        'this group lies inside the mesh, where the pressure is continuous. To make a thin wall, split the mesh along it.',
        inner.condition.path,
      );
    }
    return {
      inertia: entry.equation === 'navier-stokes',
      viscosity: this.coefficient(entry.viscosity, ['viscosity']),
      force: this.vector(entry.force ?? Array(dimension).fill(0), ['force']),
      boundaries,
    };
  }

  private condition(given: FlowConditionEntry, path: KeyPath): FlowCondition {
    const { definitions, variables } = this;
    if (given === 'wall' || given === 'symmetry') return { kind: given };
    const { velocity, outflow = {} } = given === 'outflow' ? {} : given;
    if (velocity) return { kind: 'velocity', value: this.vector(velocity, [...path, 'velocity']) };
    const { pressure = 0, backflow } = outflow;
    return {
      kind: 'outflow',
      pressure: definitions.formula(pressure, [...path, 'outflow', 'pressure'], variables),
      backflow: backflow === undefined ? undefined : definitions.positive(backflow, [...path, 'outflow', 'backflow']),
    };
  }

  /** A viscosity or diffusivity, checked at the start unless it depends on the fields. */
  private coefficient(source: string | number, path: KeyPath): Formula {
    const { space } = this;
    const formula = this.definitions.formula(source, path, this.variables);
    if (isConstant(formula)) {
      this.definitions.positiveOrZero(source, path);
    } else if (!(dependenceOf(formula.expression) & onFields)) {
      const sample = finiteSampler(formula, space.shape);
      space.forEachElement((_, points) => {
        const values = sample(points, { t: this.start });
        const point = values.findIndex((value) => value < 0);
        if (point >= 0) refuseValue(formula, values[point], points.coordinates, point, 'positive or zero');
      });
    }
    return formula;
  }
}

function filterOf({ filter, order, method }: TransientCase, definitions: Definitions): Filter | undefined {
  if (filter === undefined) return undefined;
  if (method === 'least-squares') throw new InputError('least squares needs no filter, and has none.', ['filter']);
  const { kind } = filter;
  const [cutoff, strength] = Object.entries({ cutoff: 0.9, strength: kind === 'explicit' ? 0.05 : 10 }).map(
    ([key, usual]) => {
      const value = definitions.positive(filter[key as 'cutoff' | 'strength'] ?? usual, ['filter', key]);
      if (value <= 1 || (key === 'strength' && kind === 'relaxation')) return value;
      throw new InputError(`it is ${formatNumber(value)}, but must be at most 1.`, ['filter', key]);
    },
  );
  if (cutoff > 0.99) return undefined;
  const kept = keptModes(order, cutoff);
  if (kept >= 2) return { kind, kept, strength };
  throw new InputError('a filter must leave the modes up to degree 2 alone. Raise its cutoff, or the order.', [
    'filter',
  ]);
}

export function flowProblem(entry: TransientCase, space: Space, definitions: Definitions, start: number): FlowProblem {
  const names = fieldNamesOf(entry, space.dimension);
  const reader = new ProblemReader(space, definitions, names, start);
  const filter = filterOf(entry, definitions);
  if (entry.equation === 'advection-diffusion')
    return {
      space,
      filter,
      velocity: reader.vector(entry.velocity, ['velocity']),
      scalars: [reader.species('u', entry, [])],
    };
  return {
    space,
    filter,
    fluid: reader.fluid(entry),
    velocity: velocityNames(space.dimension).map(fieldFormula),
    scalars: Object.entries(entry.scalars ?? {}).map(([name, scalar]) =>
      reader.species(name.normalize(), scalar, ['scalars', name]),
    ),
  };
}

/** A scalar's own `initial` comes first, then the case's. */
export function initialValues(
  entry: TransientCase,
  { dimension }: Mesh,
  definitions: Definitions,
  exact: ReadonlyMap<string, Formula>,
): Initial {
  const names = fieldNamesOf(entry, dimension);
  const known = (name: string, path: KeyPath) => {
    const formula = exact.get(name);
    if (formula) return { ...formula, exact: true };
    throw new InputError(`it is "exact", but the key exact has no formula for ${quote(name)}.`, path);
  };
  const { initial = {} } = entry;
  if (typeof initial !== 'object' && initial !== 'exact' && initial !== 0 && names.length > 1)
    throw new InputError(`give a formula for each field, such as {u: 1, v: 0}, or "exact".`, ['initial']);
  const given = formulasByField(initial === 'exact' ? {} : initial, 'initial', names, definitions);
  const scalars = Object.entries(('scalars' in entry && entry.scalars) || {});
  return new Map(
    names.map((name) => {
      const [typed, { initial: own } = {} as ScalarEntry] = scalars.find(([key]) => key.normalize() === name) ?? [];
      const path = ['scalars', typed ?? '', 'initial'];
      if (own !== undefined) return [name, own === 'exact' ? known(name, path) : definitions.formula(own, path)];
      // The pressure and the scalars need not be known.
      const wanted = initial === 'exact' && (exact.has(name) || (name !== 'p' && typed === undefined));
      return [name, wanted ? known(name, ['initial']) : (given.get(name) ?? constantFormula(0))];
    }),
  );
}
