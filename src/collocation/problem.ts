// What the collocation schemes are given, and what they return.
import { expressionOf, substitute, type Term } from '../formula/algebra.js';
import type { Expression } from '../formula/expression.js';
import type { Limits } from './gmres.js';
import type { Patch } from './patch.js';

/** A constant, or a function of points, which are [axis][point]. */
export type Field = number | ((points: Float64Array[]) => Float64Array);

export const valuesOf = (field: Field, points: Float64Array[]): Float64Array =>
  typeof field === 'number' ? new Float64Array(points[0].length).fill(field) : field(points);

/** flux du/dn + coefficient u = value */
export interface Condition {
  readonly flux: Field;
  readonly coefficient: Field;
  readonly value: Field;
}

export const dirichlet = (value: Field): Condition => ({ flux: 0, coefficient: 1, value });

export interface Problem {
  /** The coefficients of u, u_x, u_y, u_xx, u_xy and u_yy. Those of u_xx and u_yy are negative. */
  readonly operator: readonly Field[];
  readonly source: Field;
  readonly conditions: Readonly<Record<string, Condition>>;
}

/** The two numbers of -diffusivity Lap u + reaction u, if the operator is no more than that. */
export function constantsOf({ operator }: Problem): { diffusivity: number; reaction: number } | undefined {
  const [reaction, x, y, xx, xy, yy] = operator;
  const plain = typeof reaction === 'number' && typeof xx === 'number' && xx === yy && x === 0 && y === 0 && xy === 0;
  return plain ? { diffusivity: -xx, reaction } : undefined;
}

/** The points that a centre sees, out to a distance that is a formula of the angle `theta`. */
export interface Star {
  readonly center: readonly number[];
  readonly radius: Term;
}

export const radiusAt = ({ radius }: Star, angle: Term): Expression =>
  substitute([expressionOf(radius)], () => expressionOf(angle))[0];

export interface Settings extends Limits {
  readonly order: number;
  readonly preconditioner?: 'direct' | 'finite-difference';
}

/** Nodal values on a patch that covers its part of the domain once. */
export interface Part {
  readonly patch: Patch;
  readonly values: Float64Array;
}

export interface Solution {
  /** The scheme's own nodes, and the values there. */
  readonly points: Float64Array[];
  readonly values: Float64Array;
  parts(): Part[];
  readonly preconditioner: string;
  readonly iterations: number;
  readonly residual: number;
  /** The residual that rounding alone would leave. */
  readonly floor?: number;
  /** Of a floating problem: the constant that was taken out of the source, and its share of the data. */
  readonly imbalance?: { amount: number; share: number };
  /** Of patching: the sweeps over both parts. */
  readonly passes?: number;
}
