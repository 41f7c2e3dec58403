import { DisjointSets } from './disjoint-sets.js';
import type { Mesh } from './mesh.js';
import { sidePoints, twistedPoints } from './shape.js';

/** The matrix Q, which copies each node's value to the element points that lie on it. */
export interface Numbering {
  /** Points along each axis of an element. */
  readonly shape: readonly number[];
  readonly elements: number;
  readonly nodes: number;
  /** [element][point] */
  readonly nodeOf: Int32Array;
}

/** Calls `visit` for each pair of faces that meet, with the element points that coincide, in matching order. */
export function forEachJoint(
  { dimension, neighbors, twists }: Mesh,
  size: number,
  visit: (face: number, element: number, points: Int32Array, otherElement: number, otherPoints: Int32Array) => void,
): void {
  const sides = 2 * dimension;
  const onSide = sidePoints(dimension, size);
  const twisted = twistedPoints(dimension, size);
  const onTwistedSide = onSide.map((points) => twisted.map((order) => order.map((at) => points[at])));
  for (let face = 0; face < neighbors.length; face++) {
    const other = neighbors[face];
    if (other < face) continue;
    const otherPoints = onTwistedSide[other % sides][twists[face]];
    visit(face, Math.floor(face / sides), onSide[face % sides], Math.floor(other / sides), otherPoints);
  }
}

/**
 * Numbers nodes by topology alone: points that meet across a face are one node, and edges and vertices follow by
 * transitivity, even with one element across a periodic direction. Nodes are numbered as the elements first reach
 * them, which keeps gather and scatter local in memory.
 */
export function numberNodes(mesh: Mesh, order: number, { joinPeriodic = true } = {}): Numbering {
  const { dimension, elements } = mesh;
  const count = (order + 1) ** dimension;
  const sets = new DisjointSets(elements * count);
  forEachJoint(mesh, order + 1, (face, element, points, otherElement, otherPoints) => {
    if (mesh.periodic[face] && !joinPeriodic) return;
    for (let at = 0; at < points.length; at++)
      sets.join(element * count + points[at], otherElement * count + otherPoints[at]);
  });
  const { numbers, count: nodes } = sets.number();
  return { shape: Array(dimension).fill(order + 1), elements, nodes, nodeOf: numbers };
}

/** For each node, 1 if it lies on a face that is flagged in `faces`. */
export function nodesOnFaces({ shape, nodes, nodeOf }: Numbering, faces: Uint8Array): Uint8Array {
  const sides = sidePoints(shape.length, shape[0]);
  const flags = new Uint8Array(nodes);
  for (let face = faces.indexOf(1); face >= 0; face = faces.indexOf(1, face + 1)) {
    const start = Math.floor(face / sides.length) * shape[0] ** shape.length;
    for (const point of sides[face % sides.length]) flags[nodeOf[start + point]] = 1;
  }
  return flags;
}

/** Numbers the connected parts of a mesh; returns each element's part. */
export function connectedParts(mesh: Mesh): { numbers: Int32Array; count: number } {
  const sets = new DisjointSets(mesh.elements);
  forEachJoint(mesh, 2, (_face, element, _points, otherElement) => sets.join(element, otherElement));
  return sets.number();
}

/** Each point as a node of its own. */
export function unassembled(shape: readonly number[], elements: number): Numbering {
  const nodes = shape.reduce((product, extent) => product * extent, elements);
  return { shape, elements, nodes, nodeOf: new Int32Array(nodes).map((_, point) => point) };
}
