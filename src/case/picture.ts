// The `output.picture` entry of a case.
import { range } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import { formatNumber, quote, suggestion } from '../common/text.js';
import { axisNames } from '../mesh/mesh.js';
import { type Bounds, boundsOf, type PictureSettings } from '../picture/view.js';
import { type Definitions, requireLength } from './definitions.js';
import type { Case } from './schema.js';

const at = (...keys: string[]) => ['output', 'picture', ...keys];

/** `fields` are those that the run will have. */
export function pictureSettings(
  { output }: Case,
  definitions: Definitions,
  grid: Parameters<typeof boundsOf>[0],
  fields: readonly string[],
): PictureSettings {
  const { dimension } = grid;
  const { field = fields[0], range: ends, from, to, slice, ...rest } = output?.picture ?? {};
  if (!fields.includes(field))
    throw new InputError(
      `there is no field ${quote(field)}.${suggestion(field, fields)} Fields here: ${fields.join(', ')}.`,
      at('field'),
    );
  const values = ends && definitions.numbers(ends, at('range'));
  if (values && !(values.length === 2 && values[0] < values[1]))
    throw new InputError('give a low value and then a high one.', at('range'));

  let window: Bounds | undefined;
  if (from || to) {
    const [low, high] = Object.entries({ from, to }).map(([key, corner = []]) => {
      requireLength(corner, dimension, at(key));
      return [...definitions.numbers(corner, at(key)), 0].slice(0, 3);
    });
    if (range(dimension).some((axis) => high[axis] <= low[axis]))
      throw new InputError('each entry must be greater than that of from.', at('to'));
    window = [low, high];
  }
  if (slice && dimension === 2) throw new InputError('the mesh is 2D, so there is nothing to slice.', at('slice'));
  const [plane] = Object.entries(slice ?? {}).map(([axis, source]) => ({
    axis: axisNames.indexOf(axis),
    position: definitions.number(source, at('slice', axis)),
  }));
  const [low, high] = plane ? boundsOf(grid).map((corner) => corner[plane.axis]) : [];
  if (plane && (plane.position < low - 1e-9 * (high - low) || plane.position > high + 1e-9 * (high - low)))
    throw new InputError(
      `it misses the mesh, which reaches from ${formatNumber(low)} to ${formatNumber(high)}.`,
      at('slice'),
    );
  return { ...rest, field, range: values, window, slice: plane };
}
