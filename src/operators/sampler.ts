// Evaluates a case's formulas at the points of an element or a face.

import { indexAlong } from '../basis/tensor.js';
import { arrays, maxMagnitude } from '../common/arrays.js';
import { InputError, type KeyPath } from '../common/errors.js';
import { formatNumber, formatPoint } from '../common/text.js';
import { compileFormulas, type Inputs } from '../formula/evaluate.js';
import { type Expression, suppliesOf, variablesOf } from '../formula/expression.js';
import { renameInsideJumps } from '../formula/operations.js';
import { dependenceOf, onTime } from '../formula/separate.js';
import type { Points } from '../mesh/geometry.js';
import { keepLatest } from '../mesh/halo.js';
import { axisNames } from '../mesh/mesh.js';
import type { Space } from '../mesh/space.js';

/** A formula, and its place in the case for messages. */
export interface Formula {
  readonly expression: Expression;
  readonly path: KeyPath;
}

export const isConstant = ({ expression }: Formula): boolean => expression.kind === 'number';
/** Whether it depends on time at most. */
export const isUniform = ({ expression }: Formula): boolean => (dependenceOf(expression) & ~onTime) === 0;
export const isZero = ({ expression }: Formula): boolean => expression.kind === 'number' && expression.value === 0;

/** The result is overwritten by the next call. */
export type Sampler = (points: Points, others?: Inputs) => Float64Array;

const inside = (name: string) => (axisNames.includes(name) ? `${name} inside` : name);

/** For each point of a grid, its nearest point off the grid's boundary; or with two points a side, the opposite one. */
function inwardNeighbors(shape: readonly number[]): Int32Array {
  const [size] = shape;
  const inward = (index: number) => (index === 0 ? 1 : index === size - 1 ? size - 2 : index);
  return new Int32Array(size ** shape.length).map((_, point) =>
    shape.reduce((total, _, axis) => total + inward(indexAlong(point, axis, size)) * size ** axis, 0),
  );
}

/**
 * Samples on the grid of an element or a face. With `oneSided`, comparisons see the grid's outermost points moved
 * almost halfway to the next. A jump along an element boundary then gives each element its own side's value, even where
 * the mesh only approximates a curve. Where that gives no finite value, the comparison guards a singularity, and the
 * point itself decides.
 */
export function sampler({ expression }: Formula, shape: readonly number[], oneSided = true): Sampler {
  const neighbors = inwardNeighbors(shape);
  const [values, guarded, ...moved] = arrays(5, neighbors.length);
  if (expression.kind === 'number') {
    values.fill(expression.value);
    return () => values;
  }
  const formula = oneSided ? renameInsideJumps(expression, inside) : expression;
  const used = variablesOf([formula]);
  const [evaluate, evaluateExactly] = [formula, expression].map((each) => compileFormulas([each]));
  const supplies = suppliesOf([expression]);
  return ({ coordinates, nodes }, others) => {
    const inputs: Record<string, Float64Array | number> = { t: 0, ...others };
    for (const [name, supply] of supplies) {
      const given = supply.kind === 'nodal' ? supply.at(inputs.t as number) : supply.value;
      inputs[name] = typeof given === 'number' ? given : Float64Array.from(nodes, (node) => given[node]);
    }
    for (const [axis, name] of axisNames.entries()) {
      const exact = coordinates[axis];
      inputs[name] = exact ?? 0;
      inputs[inside(name)] = moved[axis];
      if (exact === undefined || !used.has(inside(name))) continue;
      for (let point = 0; point < values.length; point++)
        moved[axis][point] = exact[point] + 0.45 * (exact[neighbors[point]] - exact[point]);
    }
    evaluate(inputs, [values]);
    if (Number.isFinite(maxMagnitude(values))) return values;
    evaluateExactly(inputs, [guarded]);
    for (let point = 0; point < values.length; point++)
      if (!Number.isFinite(values[point])) values[point] = guarded[point];
    return values;
  };
}

export function refuseValue(
  { path }: Formula,
  value: number,
  coordinates: Float64Array[],
  point: number,
  rule = 'a finite number',
): never {
  const position = formatPoint(coordinates.map((values) => values[point]));
  throw new InputError(`it is ${formatNumber(value)} at ${position}, but must be ${rule}.`, path);
}

export function requireFinite(formula: Formula, values: Float64Array, coordinates: Float64Array[]): Float64Array {
  for (let point = 0; point < values.length; point++)
    if (!Number.isFinite(values[point])) refuseValue(formula, values[point], coordinates, point);
  return values;
}

export function finiteSampler(formula: Formula, shape: readonly number[], oneSided = true): Sampler {
  const sample = sampler(formula, shape, oneSided);
  return (points, others) => requireFinite(formula, sample(points, others), points.coordinates);
}

/** A formula's value at each node. With `finite`, any other value is an error. */
export function nodalValues(space: Space, formula: Formula, time: number, finite = true): Float64Array {
  const sample = (finite ? finiteSampler : sampler)(formula, space.shape, false);
  const field = new Float64Array(space.nodes);
  const turns = new Float64Array(space.halo?.shared ?? 0);
  for (const [turn, element] of space.part.places.entries()) {
    if (element < 0) continue;
    const values = sample(space.pointsOf(element), { t: time });
    const nodes = space.nodesOf(element);
    for (let point = 0; point < nodes.length; point++) field[nodes[point]] = values[point];
    for (const node of turns.length > 0 ? nodes : []) if (node < turns.length) turns[node] = turn;
  }
  return keepLatest(space, field, turns);
}
