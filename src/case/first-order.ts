// From the keys of a first-order or div-curl case to its system.
import { InputError, type KeyPath } from '../common/errors.js';
import { quote, suggestion } from '../common/text.js';
import { velocityNames } from '../equations/flow/problem.js';
import { divergenceOf, rowsOf } from '../equations/least-squares/flow-systems.js';
import { linearTerms, type Row, type System } from '../equations/least-squares/system.js';
import { curlOf, differenceOf, dotOf, substitute } from '../formula/algebra.js';
import { variable } from '../formula/expression.js';
import { axisNames, type Mesh } from '../mesh/mesh.js';
import { normalOf } from '../operators/region.js';
import type { Formula } from '../operators/sampler.js';
import { fieldVariables, slopesOf } from '../operators/variables.js';
import { assignBoundaries } from './boundaries.js';
import { type Definitions, requireLength, requireNewName } from './definitions.js';
import type { DivCurlCase, FirstOrderCase } from './schema.js';

const normalNames = ['nx', 'ny', 'nz'];

/** A formula that may use the fields' `variables`, and nx, ny and nz. */
function onBoundary(
  definitions: Definitions,
  source: string | number,
  path: KeyPath,
  dimension: number,
  variables: string[] = [],
): Formula {
  const { expression } = definitions.formula(source, path, [...variables, ...normalNames.slice(0, dimension)]);
  return { path, expression: substitute([expression], (name) => normalOf(dimension)[normalNames.indexOf(name)])[0] };
}

interface Condition {
  readonly rows: Row[];
  readonly values: ReadonlyMap<string, Formula>;
}

function systemOf(
  unknowns: string[],
  rows: Row[],
  boundaries: ReturnType<typeof assignBoundaries<unknown, Condition>>,
): System {
  const valuesOf = (name: string) =>
    boundaries.flatMap(({ faces, condition: { values } }) =>
      values.has(name) ? [{ faces, condition: [values.get(name) as Formula] }] : [],
    );
  return {
    unknowns,
    rows,
    boundaryRows: boundaries.map(({ faces, condition }) => ({ faces, condition: condition.rows })),
    values: new Map(unknowns.map((name) => [name, valuesOf(name)])),
  };
}

export function firstOrderSystem(entry: FirstOrderCase, mesh: Mesh, definitions: Definitions): System {
  const { dimension } = mesh;
  const unknowns: string[] = [];
  for (const [at, typed] of entry.unknowns.entries()) {
    const taken = [...fieldVariables(unknowns), ...axisNames, ...normalNames, 't', 'pi', 'at', 'indicator'];
    requireNewName(
      typed.normalize(),
      fieldVariables([typed.normalize()]).some((name) => taken.includes(name)),
      ['unknowns', at],
    );
    unknowns.push(typed.normalize());
  }
  const variables = fieldVariables(unknowns, dimension);
  definitions.reserve([...variables, ...normalNames]);
  const readRows = (sources: readonly string[], key: KeyPath, inside: boolean) =>
    sources.map((source, at): Row => {
      const path = [...key, at];
      const sides = source.split(/(?<![<>=!])=(?!=)/);
      if (sides.length > 2) throw new InputError('a row has one = at most.', path);
      const [left, right] = [sides[0], sides[1] ?? 0].map(
        (side) =>
          (inside
            ? definitions.formula(side, path, variables)
            : onBoundary(definitions, side, path, dimension, variables)
          ).expression,
      );
      const row = { kind: inside ? String(at + 1) : 'boundary', expression: differenceOf(left, right), path };
      if (linearTerms([row], unknowns, dimension).length === 0)
        throw new InputError('this row has no unknown in it.', path);
      return row;
    });

  const rows = readRows(entry.rows, ['rows'], true);
  const terms = linearTerms(rows, unknowns, dimension);
  const unused = unknowns.findIndex((_, at) => !terms.some(({ unknown }) => unknown === at));
  if (unused >= 0) throw new InputError('no row has this unknown in it.', ['unknowns', unused]);
  if (rows.length < unknowns.length)
    throw new InputError(`${unknowns.length} unknowns need at least as many rows.`, ['rows']);
  const boundaries = assignBoundaries(mesh, entry.boundaries ?? {}, ['boundaries'], (given, path): Condition => {
    const values = Object.entries(given.values ?? {}).map(([name, source]) => {
      if (unknowns.includes(name.normalize()))
        return [name.normalize(), definitions.formula(source, [...path, 'values', name])] as const;
      throw new InputError(`there is no unknown ${quote(name)}.${suggestion(name, unknowns)}`, [
        ...path,
        'values',
        name,
      ]);
    });
    return { values: new Map(values), rows: readRows(given.rows ?? [], [...path, 'rows'], false) };
  });
  return systemOf(unknowns, rows, boundaries);
}

export function divCurlSystem(entry: DivCurlCase, mesh: Mesh, definitions: Definitions): System {
  const { dimension } = mesh;
  const unknowns = velocityNames(dimension);
  definitions.reserve(fieldVariables(unknowns, dimension));
  const vector = (sources: readonly (string | number)[], path: KeyPath) => {
    requireLength(sources, dimension, path);
    return sources.map((source, axis) => definitions.formula(source, [...path, axis]));
  };
  const { divergence = 0, curl = dimension === 2 ? 0 : [0, 0, 0] } = entry;
  if (Array.isArray(curl) !== (dimension === 3))
    throw new InputError('give one formula in 2D, and a list of three in 3D.', ['curl']);
  const spin = Array.isArray(curl) ? vector(curl, ['curl']) : [definitions.formula(curl, ['curl'])];
  const gradient = unknowns.map((name) => slopesOf(name, dimension));
  const rows = [
    ...rowsOf(
      'divergence',
      [differenceOf(divergenceOf(gradient), definitions.formula(divergence, ['divergence']).expression)],
      ['divergence'],
    ),
    ...spin.flatMap(({ expression, path }, at) =>
      rowsOf('curl', [differenceOf(curlOf(gradient)[dimension === 2 ? 2 : at], expression)], path),
    ),
  ];
  const boundaries = assignBoundaries(
    mesh,
    entry.boundaries ?? {},
    ['boundaries'],
    ({ normal = 0, velocity }, path): Condition => {
      if (velocity)
        return {
          rows: [],
          values: new Map(vector(velocity, [...path, 'velocity']).map((value, axis) => [unknowns[axis], value])),
        };
      const { expression, path: own } = onBoundary(definitions, normal, [...path, 'normal'], dimension);
      return {
        values: new Map(),
        rows: rowsOf('boundary', [differenceOf(dotOf(normalOf(dimension), unknowns.map(variable)), expression)], own),
      };
    },
  );
  return systemOf(unknowns, rows, boundaries);
}
