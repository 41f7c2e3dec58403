// What a picture shows of a grid: an orthographic camera, and in 3D a cutting plane.

import { range } from '../common/arrays.js';
import { alone, type Team } from '../common/team.js';
import type { Grid } from '../mesh/grid.js';

export interface View {
  /** The point in the middle of the picture. */
  readonly center: readonly number[];
  /** The length that one pixel stands for. */
  readonly pixel: number;
  /** The turn about the y axis, and then the tilt. Both are zero when x points right and y up. */
  readonly yaw: number;
  readonly pitch: number;
  /** What lies on the viewer's side of it is cut away. */
  readonly slice?: { readonly axis: number; readonly position: number };
  /** Whether the outer surface of a solid is drawn. */
  readonly surface: boolean;
}

/** Its low and high corners, with three coordinates each. */
export type Bounds = [number[], number[]];

/** The directions of right, up and towards the viewer. */
export function frameOf({ yaw, pitch }: Pick<View, 'yaw' | 'pitch'>): number[][] {
  const [cosYaw, sinYaw, cosPitch, sinPitch] = [Math.cos(yaw), Math.sin(yaw), Math.cos(pitch), Math.sin(pitch)];
  return [
    [cosYaw, 0, -sinYaw],
    [-sinYaw * sinPitch, cosPitch, -cosYaw * sinPitch],
    [sinYaw * cosPitch, sinPitch, cosYaw * cosPitch],
  ];
}

export const obliquely = { yaw: 0.6, pitch: 0.6 };
/** Straight at a plane across each axis. */
export const facing = [
  { yaw: Math.PI / 2, pitch: 0 },
  { yaw: 0, pitch: Math.PI / 2 },
  { yaw: 0, pitch: 0 },
];

/** With a team, those of all its ranks' grids. */
export function boundsOf({
  dimension,
  order,
  coordinates,
  team = alone,
}: Pick<Grid, 'dimension' | 'order' | 'coordinates'> & { team?: Team }): Bounds {
  const points = (order + 1) ** dimension;
  const [low, high] = [Infinity, -Infinity].map((extreme) => range(3).map((axis) => (axis < dimension ? extreme : 0)));
  for (let start = 0, axis = 0; start < coordinates.length; start += points, axis = (axis + 1) % dimension) {
    for (let at = start; at < start + points; at++) {
      low[axis] = Math.min(low[axis], coordinates[at]);
      high[axis] = Math.max(high[axis], coordinates[at]);
    }
  }
  return [low.map((value) => -team.max(-value)), high.map((value) => team.max(value))];
}

/** The middle of a box, and its width and height as seen from some angles. */
export function outlineOf([low, high]: Bounds, angles: Pick<View, 'yaw' | 'pitch'>) {
  const [width, height] = frameOf(angles).map((direction) =>
    direction.reduce((total, part, axis) => total + Math.abs(part) * (high[axis] - low[axis]), 0),
  );
  return { center: low.map((value, axis) => (value + high[axis]) / 2), width, height };
}

/** A case's `output.picture`, with its formulas evaluated. */
export interface PictureSettings {
  readonly field: string;
  readonly range?: readonly number[];
  readonly window?: Bounds;
  readonly slice?: View['slice'];
  readonly width?: number;
  readonly outline?: boolean;
}
