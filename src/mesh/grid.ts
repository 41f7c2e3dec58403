import { joined, sum } from '../common/arrays.js';
import type { Team } from '../common/team.js';
import type { Space } from './space.js';

/**
 * Where a field's values lie: all that is needed to draw it. An element has `order + 1` points along each axis, the first
 * axis fastest. In it, a field and the coordinates are the polynomials through their values at those points.
 */
export interface Grid {
  readonly dimension: number;
  readonly order: number;
  readonly elements: number;
  /** The length of a field. */
  readonly nodes: number;
  /** The positions of the points along an axis, in [-1, 1]. */
  readonly reference: Float64Array;
  /** [element][point]: the node whose value the point has. */
  readonly nodeOf: Int32Array;
  /** [element][axis][point] */
  readonly coordinates: Float64Array;
  /** The faces that one sees from outside, periodic ones too, as 2 (element dimension + axis), plus 1 at the high end. */
  readonly surface: Int32Array;
}

export function gridOf({ dimension, basis, elements, nodes, nodeOf, coordinates, mesh, part }: Space): Grid {
  const faces: number[] = [];
  for (let face = 0; face < mesh.neighbors.length; face++)
    if (mesh.neighbors[face] < 0 || mesh.periodic[face]) faces.push(face);
  const surface = Int32Array.from(part.ownFaces(faces));
  return { dimension, order: basis.order, elements, nodes, reference: basis.nodes, nodeOf, coordinates, surface };
}

/** Gives rank 0 one grid of all the ranks', with a field on it, and the others nothing. */
export function collectGrid(
  team: Team,
  grid: Grid,
  field: Float64Array,
): { grid: Grid; field: Float64Array } | undefined {
  if (team.size === 1) return { grid, field };
  const before = (count: number) => sum(joined(team.share(Float64Array.of(count))).subarray(0, team.rank));
  const [nodesBefore, facesBefore] = [grid.nodes, 2 * grid.dimension * grid.elements].map(before);
  const [values, coordinates, nodeOf, surface] = [
    field,
    grid.coordinates,
    Float64Array.from(grid.nodeOf, (node) => nodesBefore + node),
    Float64Array.from(grid.surface, (face) => facesBefore + face),
  ].map((own) => joined(team.collect(own)));
  if (team.rank > 0) return undefined;
  const elements = nodeOf.length / (grid.order + 1) ** grid.dimension;
  const whole = {
    ...grid,
    elements,
    nodes: values.length,
    coordinates,
    nodeOf: Int32Array.from(nodeOf),
    surface: Int32Array.from(surface),
  };
  return { grid: whole, field: values };
}
