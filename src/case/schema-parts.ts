// The kinds of value in a case, each with a message that says what was expected.
import * as z from 'zod/mini';
import { quote, suggestion } from '../common/text.js';

function describeValue(value: unknown): string {
  if (value === null) return 'nothing';
  if (typeof value === 'function' || /^_given\d+$/.test(String(value))) return 'a function or a typed array';
  if (typeof value === 'object') return Array.isArray(value) ? 'a list' : 'a mapping';
  return typeof value === 'string' ? quote(value) : String(value);
}

/** One message, whichever of a schema's checks fails. */
export const expecting = (wanted: string) => ({
  error: ({ input }: { input?: unknown }) =>
    input === undefined
      ? `this key is required. Give ${wanted}.`
      : `expected ${wanted}, but found ${describeValue(input)}.`,
});

/** The description goes into the JSON Schema, for editors. */
export const described = <Item extends z.ZodMiniType>(item: Item, description: string) =>
  item.check(z.describe(description));
export const optional = <Item extends z.ZodMiniType>(item: Item, description?: string) =>
  description ? described(z.optional(item), description) : z.optional(item);
/** A mapping that may be left out or left empty. */
export const section = <Item extends z.ZodMiniType>(item: Item, description?: string) =>
  optional(z.nullable(item), description);

export function mapping<Shape extends z.core.$ZodShape>(shape: Shape) {
  const keys = Object.keys(shape);
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `this key is unknown.${suggestion(issue.keys[0], keys)} Keys here: ${keys.join(', ')}.`
        : expecting(`a mapping with keys among ${keys.join(', ')}`).error(issue),
  });
}

export function choice<const Names extends readonly string[]>(...names: Names) {
  return z.enum(names, {
    error: (issue) =>
      expecting(names.join(' or ')).error(issue) +
      (typeof issue.input === 'string' ? suggestion(issue.input, names) : ''),
  });
}

export function whole(least: number, most = Number.MAX_SAFE_INTEGER) {
  const message = expecting(
    most < Number.MAX_SAFE_INTEGER ? `a whole number from ${least} to ${most}` : `a whole number of at least ${least}`,
  );
  return z.int(message).check(z.gte(least, message), z.lte(most, message));
}

export const list = <Item extends z.ZodMiniType>(item: Item) => z.array(item, expecting('a list, such as [a, b]'));
export const named = <Item extends z.ZodMiniType>(item: Item) =>
  z.record(z.string(), item, expecting('a mapping from names'));
export const formula = z.union([z.number(), z.string()], expecting('a number or a formula'));
export const fileName = z.string(expecting('a file name')).check(z.minLength(1, expecting('a file name')));
export const boundaryName = z.union([z.string(), z.int()], expecting('the name or number of a boundary'));

export const flag = z.boolean(expecting('true or false'));
