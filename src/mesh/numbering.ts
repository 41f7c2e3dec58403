import { DisjointSets } from './disjoint-sets.js';
import { completed, type Layout } from './halo.js';
import type { Mesh } from './mesh.js';
import { sidePoints, twistedPoints } from './shape.js';

/** The matrix Q, which copies each node's value to the element points that lie on it. */
export interface Numbering extends Layout {
  /** Points along each axis of an element. */
  readonly shape: readonly number[];
  readonly elements: number;
  /** [element][point] */
  readonly nodeOf: Int32Array;
  /** With a halo: only so many of the first elements reach the shared nodes. */
  readonly border?: number;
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
 * them, which keeps gather and scatter local in memory. With `members`, it numbers those elements alone, in that order.
 */
export function numberNodes(
  mesh: Mesh,
  order: number,
  { joinPeriodic = true, members }: { joinPeriodic?: boolean; members?: Int32Array } = {},
): Numbering {
  const { dimension } = mesh;
  const elements = members?.length ?? mesh.elements;
  const places = new Int32Array(mesh.elements).map((_, element) => (members ? -1 : element));
  for (const [place, element] of members?.entries() ?? []) places[element] = place;
  const count = (order + 1) ** dimension;
  const sets = new DisjointSets(elements * count);
  forEachJoint(mesh, order + 1, (face, element, points, otherElement, otherPoints) => {
    const [own, other] = [places[element], places[otherElement]];
    if (own < 0 || other < 0 || (mesh.periodic[face] && !joinPeriodic)) return;
    for (let at = 0; at < points.length; at++) sets.join(own * count + points[at], other * count + otherPoints[at]);
  });
  const { numbers, count: nodes } = sets.number();
  return { shape: Array(dimension).fill(order + 1), elements, nodes, nodeOf: numbers };
}

/** For each node, 1 if it lies on one of these faces of the numbering's elements, or on one that another rank gives. */
export function nodesOnFaces(numbering: Numbering, faces: readonly number[]): Uint8Array {
  const { shape, nodes, nodeOf } = numbering;
  const sides = sidePoints(shape.length, shape[0]);
  const flags = new Uint8Array(nodes);
  for (const face of faces) {
    const start = Math.floor(face / sides.length) * shape[0] ** shape.length;
    for (const point of sides[face % sides.length]) flags[nodeOf[start + point]] = 1;
  }
  return withOthersFlags(numbering, flags);
}

/** In place: a shared node is flagged if any rank flags it. */
export function withOthersFlags({ halo }: Layout, flags: Uint8Array): Uint8Array {
  if (halo === undefined) return flags;
  const shared = Float64Array.from(flags.subarray(0, halo.shared));
  halo.start(shared, 1, 'max')();
  flags.set(shared);
  return flags;
}

/** How many points lie on each node. */
export function multiplicities(numbering: Numbering): Float64Array {
  const counts = new Float64Array(numbering.nodes);
  for (let point = 0; point < numbering.nodeOf.length; point++) counts[numbering.nodeOf[point]]++;
  return completed(numbering, counts);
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
