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

export function gridOf({ dimension, basis, elements, nodes, nodeOf, coordinates, mesh }: Space): Grid {
  const faces: number[] = [];
  for (let face = 0; face < mesh.neighbors.length; face++)
    if (mesh.neighbors[face] < 0 || mesh.periodic[face]) faces.push(face);
  const surface = Int32Array.from(faces);
  return { dimension, order: basis.order, elements, nodes, reference: basis.nodes, nodeOf, coordinates, surface };
}
