// How formulas name a field's derivatives: u_x, u_y and u_z.
import { type Expression, variable } from '../formula/expression.js';
import { axisNames } from '../mesh/mesh.js';

export const derivativeNames = (field: string, dimension = 3): string[] =>
  axisNames.slice(0, dimension).map((axis) => `${field}_${axis}`);

/** Each field's name, and then those of its derivatives. */
export const fieldVariables = (fields: readonly string[], dimension = 3): string[] =>
  fields.flatMap((field) => [field, ...derivativeNames(field, dimension)]);

export const slopesOf = (field: string, dimension: number): Expression[] =>
  derivativeNames(field, dimension).map((name) => variable(name));
