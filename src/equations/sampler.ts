// Evaluates a case's formulas at the points of an element or a face.
import { arrays, sum } from '../common/arrays.js';
import { InputError, type KeyPath } from '../common/errors.js';
import { formatNumber, formatPoint } from '../common/text.js';
import { compileFormulas, type Inputs } from '../formula/evaluate.js';
import { type Expression, variablesOf } from '../formula/expression.js';
import { renameInsideJumps } from '../formula/operations.js';
import { axisNames } from '../mesh/mesh.js';

/** A formula, and its place in the case for messages. */
export interface Formula {
  readonly expression: Expression;
  readonly path: KeyPath;
}

export const isConstant = ({ expression }: Formula): boolean => expression.kind === 'number';
export const isZero = ({ expression }: Formula): boolean => expression.kind === 'number' && expression.value === 0;

/** `coordinates` is [axis][point]. The result is overwritten by the next call. */
export type Sampler = (coordinates: Float64Array[], others?: Inputs) => Float64Array;

const inside = (name: string) => (axisNames.includes(name) ? `${name} inside` : name);

/**
 * With `oneSided`, comparisons see each point moved a millionth of the way to the centre of its element or face. A jump
 * along an element boundary then gives each element its own side's value.
 */
export function sampler({ expression }: Formula, points: number, oneSided = true): Sampler {
  const values = new Float64Array(points);
  if (expression.kind === 'number') {
    values.fill(expression.value);
    return () => values;
  }
  const formula = oneSided ? renameInsideJumps(expression, inside) : expression;
  const used = variablesOf([formula]);
  const evaluate = compileFormulas([formula]);
  const moved = arrays(3, points);
  return (coordinates, others) => {
    const inputs: Record<string, Float64Array | number> = { t: 0, ...others };
    for (const [axis, name] of axisNames.entries()) {
      const exact = coordinates[axis];
      inputs[name] = exact ?? 0;
      inputs[inside(name)] = moved[axis];
      if (exact === undefined || !used.has(inside(name))) continue;
      const center = sum(exact) / points;
      for (let point = 0; point < points; point++) moved[axis][point] = exact[point] + 1e-6 * (center - exact[point]);
    }
    evaluate(inputs, [values]);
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

export function finiteSampler(formula: Formula, points: number, oneSided = true): Sampler {
  const sample = sampler(formula, points, oneSided);
  return (coordinates, others) => requireFinite(formula, sample(coordinates, others), coordinates);
}
