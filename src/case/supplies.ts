// What only the library's callers can put in a case: functions and nodal arrays where formulas go, a mesh that they have
// made, and parameters. Each is lifted out, and leaves a name that the schema and the formulas accept.
import { formatPath, InputError, type KeyPath } from '../common/errors.js';
import { counted, formatNumber, formatPoint } from '../common/text.js';
import { type Expression, parameter, type Supply } from '../formula/expression.js';
import type { MeshDescription } from '../mesh/mesh.js';
import type { Space } from '../mesh/space.js';
import { requireNewName } from './definitions.js';

/** It is called at each node. In a flow, one that declares `t` is called again at each step. */
export type FieldFunction = (x: number, y: number, z: number, t: number) => number;
/** A value a node, in the order of `points()`. */
export type NodalArray = Float64Array | Float32Array;

type Nodes = Pick<Space, 'nodes' | 'nodeCoordinates'>;

/** The meshes behind the library's handles. */
export const madeMeshes = new WeakMap<object, MeshDescription>();

export const isNodalArray = (value: unknown): value is NodalArray =>
  value instanceof Float64Array || value instanceof Float32Array;

/** The values as f64, once they are known to suit the space. */
export function requireNodal(values: NodalArray, space: Nodes, path: KeyPath): Float64Array {
  if (!isNodalArray(values)) throw new InputError('give a Float64Array or a Float32Array.', path);
  if (values.length !== space.nodes)
    throw new InputError(
      `it has ${counted(values.length, 'value')}, but there are ${counted(space.nodes, 'node')}.`,
      path,
    );
  const wrong = values.findIndex((value) => !Number.isFinite(value));
  if (wrong < 0) return values instanceof Float64Array ? values : Float64Array.from(values);
  const position = formatPoint(space.nodeCoordinates().map((coordinates) => coordinates[wrong]));
  throw new InputError(`it is ${formatNumber(values[wrong])} at ${position}, but must be a finite number.`, path);
}

/** The name of the variable for the values under a key of `define`, or at any other path. No formula can spell it. */
export const supplyName = (key: string): string => `(given ${key})`;

export class Supplies {
  /** By the names that formulas know. */
  readonly variables = new Map<string, Expression>();
  readonly parameters = new Map<string, Extract<Supply, { kind: 'parameter' }>>();
  mesh?: MeshDescription;
  /** Where nodal values are wanted. They are asked for only once this is set. */
  space?: Nodes;

  constructor(parameters: Readonly<Record<string, number>>) {
    for (const name of Object.keys(parameters)) {
      requireNewName(name, ['x', 'y', 'z', 't', 'pi'].includes(name), ['parameters', name]);
      const node = parameter(`(parameter ${name})`);
      this.parameters.set(name, node.supply);
      this.variables.set(name, node);
    }
    this.prepare(parameters)();
  }

  /** Checks new values of parameters, and returns a function that puts them in force. */
  prepare(values: Readonly<Record<string, number>>): () => void {
    const changes = Object.entries(values).map(([name, value]) => {
      const supply = this.parameters.get(name);
      const known = [...this.parameters.keys()].join(', ') || 'none';
      if (!supply)
        throw new InputError(`it is not among the option "parameters", which has ${known}.`, ['parameters', name]);
      if (!Number.isFinite(value)) throw new InputError('it must be a finite number.', ['parameters', name]);
      return { supply, value };
    });
    return () => {
      for (const { supply, value } of changes) supply.value = value;
    };
  }

  /** A copy of the case with names in place of what is supplied. Past the depth of any key, it is left to the schema. */
  lift(value: unknown, path: KeyPath = []): unknown {
    const made = madeMeshes.get(value as object);
    if (made && path[0] === 'mesh') {
      this.mesh = made;
      return path.length === 1 ? { file: 'given' } : 'given';
    }
    const plainNumbers = path[0] === 'mesh' || path[1] === 'probes' || path[1] === 'picture';
    if (plainNumbers && ArrayBuffer.isView(value)) return Array.from(value as NodalArray);
    if (!plainNumbers && path.length > 0 && (typeof value === 'function' || isNodalArray(value)))
      return this.add(value as FieldFunction | NodalArray, path);
    if (typeof value !== 'object' || value === null || path.length > 8) return value;
    if (Array.isArray(value)) return value.map((item, at) => this.lift(item, [...path, at]));
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, this.lift(item, [...path, key])]));
  }

  private add(given: FieldFunction | NodalArray, path: KeyPath): string {
    // A wrapper that passes its arguments on declares none.
    const timeDependent = typeof given === 'function' && (given.length > 3 || given.length === 0);
    let last: { space: Nodes; time: number; values: Float64Array; points: Float64Array[] } | undefined;
    const at = (time: number) => {
      const space = this.space as Nodes;
      const known = last?.space === space ? last : undefined;
      if (known && (!timeDependent || known.time === time)) return known.values;
      const points = known?.points ?? (typeof given === 'function' ? space.nodeCoordinates() : []);
      const [x, y, z] = points;
      // A function may be singular where it is not used, so those who use it check its values.
      const values =
        typeof given === 'function'
          ? x.map((_, node) => given(x[node], y[node], z?.[node] ?? 0, time))
          : requireNodal(given, space, path);
      last = { space, time, values, points };
      return values;
    };
    const word = `_given${this.variables.size}`;
    const name = supplyName(path[0] === 'define' ? String(path[1]) : formatPath(path));
    this.variables.set(word, { kind: 'variable', name, supply: { kind: 'nodal', timeDependent, at } });
    return word;
  }
}
