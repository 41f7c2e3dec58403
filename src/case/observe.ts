// What a report says about a solution: errors, probes and integrals, all in f64 on the host.
import { arrays, dot, maxMagnitude, sum } from '../common/arrays.js';
import { InputError, type KeyPath } from '../common/errors.js';
import { formatPoint, suggestion } from '../common/text.js';
import { suppliesOf, variablesOf } from '../formula/expression.js';
import { type Location, Locator } from '../mesh/locate.js';
import type { Space } from '../mesh/space.js';
import { gaussQuadrature } from '../operators/gauss.js';
import { type Formula, sampler } from '../operators/sampler.js';
import { derivativeNames, fieldVariables } from '../operators/variables.js';
import { type Definitions, requireLength } from './definitions.js';
import type { Report } from './report.js';
import type { Case } from './schema.js';

/** A value a node, by the field's name. */
export type Fields = Readonly<Record<string, Float64Array>>;

/** Formulas by field. One alone is for the first field. */
export function formulasByField(
  given: string | number | Record<string, string | number>,
  key: string,
  fieldNames: readonly string[],
  definitions: Definitions,
): Map<string, Formula> {
  if (typeof given !== 'object') return new Map([[fieldNames[0], definitions.formula(given, [key])]]);
  return new Map(
    Object.entries(given).map(([typed, source]) => {
      const [field, path] = [typed.normalize(), [key, typed] as KeyPath];
      if (fieldNames.includes(field)) return [field, definitions.formula(source, path)];
      throw new InputError(
        `there is no such field.${suggestion(field, fieldNames)} Fields here: ${fieldNames.join(', ')}.`,
        path,
      );
    }),
  );
}

export const integrandsOf = (
  { output }: Pick<Case, 'output'>,
  fieldNames: readonly string[],
  dimension: number,
  definitions: Definitions,
): [string, Formula][] =>
  Object.entries(output?.integrals ?? {}).map(([name, source]) => [
    name,
    definitions.formula(source, ['output', 'integrals', name], fieldVariables(fieldNames, dimension)),
  ]);

export function probesOf<Place>(
  { output }: Pick<Case, 'output'>,
  dimension: number,
  definitions: Definitions,
  locate: (at: number[]) => Place | undefined,
): { at: number[]; location: Place }[] {
  return (output?.probes ?? []).map((sources, index) => {
    const path = ['output', 'probes', index];
    requireLength(sources, dimension, path);
    const at = definitions.numbers(sources, path);
    const location = locate(at);
    if (location !== undefined) return { at, location };
    throw new InputError(
      `the point ${formatPoint(at)} is outside the mesh. If it is by a curved wall, a higher order may follow the wall closely enough.`,
      path,
    );
  });
}

/** Checks the case's requests when it is made, so that no mistake in them costs a solve. */
export class Observer {
  readonly exact: ReadonlyMap<string, Formula>;
  readonly integrands: [string, Formula][];
  /** A location is null where the point is another rank's. */
  readonly probes: { at: number[]; location: Location | null }[];
  private readonly locator?: Locator;

  constructor(
    private readonly space: Space,
    fieldNames: readonly string[],
    { exact = {}, output }: Pick<Case, 'output' | 'exact'>,
    definitions: Definitions,
    /** If given, norms are taken on so many Gauss points along an axis. */
    private readonly quadrature?: number,
  ) {
    const { dimension } = space;
    this.exact = formulasByField(exact, 'exact', fieldNames, definitions);
    this.integrands = integrandsOf({ output }, fieldNames, dimension, definitions);
    this.locator = output?.probes?.length ? new Locator(space) : undefined;
    this.probes = probesOf({ output }, dimension, definitions, (at) => this.locate(at));
  }

  /** The rank that holds the point best takes it; among equals, the last. */
  private locate(at: number[]): Location | null | undefined {
    const { team } = this.space;
    const location = this.locator?.locate(at);
    const fit = location ? -Math.max(1, maxMagnitude(location.position)) : -Infinity;
    const best = team.max(fit);
    if (best === -Infinity) return undefined;
    return team.max(fit === best ? team.rank : -1) === team.rank ? location : null;
  }

  observe(fields: Fields): Pick<Report, 'errors' | 'probes' | 'integrals'> {
    return {
      ...(this.exact.size > 0 && { errors: this.errors(fields) }),
      ...(this.probes.length > 0 && { probes: this.probe(fields) }),
      ...(this.integrands.length > 0 && { integrals: this.integrate(fields) }),
    };
  }

  private probe(fields: Fields): Report['probes'] {
    return this.probes.map(({ at, location }) => {
      const { space, locator } = this;
      const valueIn = (field: Float64Array) =>
        space.team.sum(
          location && locator ? locator.interpolate(space.gather(field, location.element), location.position) : 0,
        );
      return { at, ...Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, valueIn(field)])) };
    }) as Report['probes'];
  }

  /** A field that is `floating` is known only up to a constant, so its mean error does not count. */
  errors(fields: Fields, time = 0, floating?: string): Report['errors'] {
    const { space } = this;
    const errorOf = (field: Float64Array, exact: Formula, offset: number) => {
      const sample = sampler(exact, space.shape);
      const [largest, squares, integrals, volumes] = arrays(4, space.elements);
      // Nodal values are known at the nodes alone.
      const size = suppliesOf([exact.expression]).size === 0 && this.quadrature;
      const gauss = size && {
        ...gaussQuadrature(space, size),
        sample: sampler(
          exact,
          space.shape.map(() => size),
          false,
        ),
      };
      space.forEachElement((element, geometry) => {
        const errorsOf = (values: Float64Array, expected: Float64Array) =>
          values.map((value, point) => value - expected[point] - offset);
        const values = space.gather(field, element);
        let [errors, { mass }] = [errorsOf(values, sample(geometry, { t: time })), geometry];
        largest[element] = maxMagnitude(errors);
        if (gauss) {
          const points = { coordinates: geometry.coordinates.map(gauss.resample), nodes: geometry.nodes };
          [errors, mass] = [
            errorsOf(gauss.resample(values), gauss.sample(points, { t: time })),
            gauss.massOf(geometry),
          ];
        }
        squares[element] = dot(
          errors.map((error) => error * error),
          mass,
        );
        [integrals[element], volumes[element]] = [dot(errors, mass), sum(mass)];
      });
      const [square, integral, volume] = space.team.reduce(
        Float64Array.from([squares, integrals, volumes], sum),
        'sum',
      );
      return { max: space.team.max(maxMagnitude(largest)), l2: Math.sqrt(square), mean: integral / volume };
    };
    return Object.fromEntries(
      [...this.exact].map(([name, exact]) => {
        const { max, l2 } = errorOf(fields[name], exact, name === floating ? errorOf(fields[name], exact, 0).mean : 0);
        return [name, { max, l2 }];
      }),
    );
  }

  private integrate(fields: Fields): Report['integrals'] {
    const { space, integrands } = this;
    const used = variablesOf(integrands.map(([, { expression }]) => expression));
    const samplers = integrands.map(([, formula]) => sampler(formula, space.shape));
    const inputs: Record<string, Float64Array> = {};
    for (const name of fieldVariables(Object.keys(fields), space.dimension))
      inputs[name] = new Float64Array(space.points);
    const parts = arrays(integrands.length, space.elements);
    space.forEachElement((element, geometry) => {
      for (const [name, field] of Object.entries(fields)) {
        space.gather(field, element, inputs[name]);
        const derivatives = derivativeNames(name, space.dimension);
        if (derivatives.some((derivative) => used.has(derivative)))
          geometry.differentiate(
            inputs[name],
            derivatives.map((derivative) => inputs[derivative]),
          );
      }
      for (const [at, sample] of samplers.entries()) parts[at][element] = dot(sample(geometry, inputs), geometry.mass);
    });
    return Object.fromEntries(integrands.map(([name], at) => [name, space.team.sum(sum(parts[at]))]));
  }
}
