// Matching vertices by position: for files without vertex numbers, and for periodic boundaries.
import { range } from '../common/arrays.js';
import { InputError, type KeyPath } from '../common/errors.js';
import { counted, formatPoint, quote } from '../common/text.js';
import { treeAround } from './box-tree.js';
import { DisjointSets } from './disjoint-sets.js';
import { type MeshDescription, type PeriodicLink, requireGroups } from './mesh.js';
import { TupleTable } from './tuples.js';

export interface Vertices {
  readonly dimension: number;
  /** [vertex][axis] */
  readonly positions: Float64Array;
  /** How near another point must be to count as the same: a hundredth of the shortest edge at the vertex. */
  readonly tolerances: Float64Array;
}

/** `cornerPositions` is [element][corner][axis], and `corners` numbers those points. */
function collect(dimension: number, corners: Int32Array, cornerPositions: Float64Array): Vertices {
  const count = corners.reduce((largest, vertex) => Math.max(largest, vertex + 1), 0);
  const positions = new Float64Array(count * dimension);
  const tolerances = new Float64Array(count).fill(Infinity);
  for (let at = 0; at < corners.length; at++) {
    const vertex = corners[at];
    for (let along = 0; along < dimension; along++) {
      positions[vertex * dimension + along] = cornerPositions[at * dimension + along];
      const edgeEnd = at ^ (1 << along);
      let squared = 0;
      for (let axis = 0; axis < dimension; axis++) {
        squared += (cornerPositions[at * dimension + axis] - cornerPositions[edgeEnd * dimension + axis]) ** 2;
      }
      tolerances[vertex] = Math.min(tolerances[vertex], 0.01 * Math.sqrt(squared));
    }
  }
  return { dimension, positions, tolerances };
}

export function verticesOf({
  dimension,
  corners,
  place,
}: Pick<MeshDescription, 'dimension' | 'corners' | 'place'>): Vertices {
  const count = 2 ** dimension;
  const cornerPositions = new Float64Array(corners.length * dimension);
  const own = new Float64Array(count * dimension);
  const placeCorners = place(Float64Array.of(-1, 1));
  for (let element = 0; element < corners.length / count; element++) {
    placeCorners(element, own);
    for (let at = 0; at < own.length; at++) {
      cornerPositions[(element * count + (at % count)) * dimension + (at >> dimension)] = own[at];
    }
  }
  return collect(dimension, corners, cornerPositions);
}

export function positionOf({ dimension, positions }: Vertices, vertex: number): number[] {
  return range(dimension).map((axis) => positions[vertex * dimension + axis]);
}

/** Gives one vertex number to corners that coincide. `cornerPositions` is [element][corner][axis]. */
export function mergeCorners(dimension: number, cornerPositions: Float64Array): Int32Array {
  // Most copies of a vertex are equal to the bit, and a hash finds those far faster than the tree does.
  const bits = new Int32Array(cornerPositions.buffer, cornerPositions.byteOffset, 2 * cornerPositions.length);
  const width = 2 * dimension;
  const table = new TupleTable(width, bits.length / width);
  const key = new Int32Array(width);
  const exact = new Int32Array(bits.length / width).map((_, corner) => {
    for (let at = 0; at < width; at++) key[at] = bits[corner * width + at];
    return table.add(key);
  });

  const { positions, tolerances } = collect(dimension, exact, cornerPositions);
  const at = (vertex: number) => positions.subarray(vertex * dimension, (vertex + 1) * dimension);
  const tree = treeAround(dimension, positions, (vertex) => tolerances[vertex]);
  const sets = new DisjointSets(table.count);
  for (let vertex = 0; vertex < table.count; vertex++) {
    for (const other of tree.find(at(vertex))) {
      // Each must be within the other's tolerance, so that a large element does not swallow a thin one's corners.
      const isNear = (value: number, axis: number) => Math.abs(value - at(other)[axis]) <= tolerances[vertex];
      if (other < vertex && at(vertex).every(isNear)) sets.join(vertex, other);
    }
  }
  const { numbers } = sets.number();
  return exact.map((vertex) => numbers[vertex]);
}

/** Pairs each vertex of `from` with the vertex of `to` that `move` takes it to, where there is one. */
export function matchVertices(
  vertices: Vertices,
  from: Iterable<number>,
  to: readonly number[],
  move: (position: number[]) => number[],
): PeriodicLink {
  const targets = Float64Array.from(to.flatMap((vertex) => positionOf(vertices, vertex)));
  const tree = treeAround(vertices.dimension, targets, (target) => vertices.tolerances[to[target]]);
  const link = new Map<number, number>();
  for (const vertex of from) {
    const [target] = tree.find(move(positionOf(vertices, vertex)));
    if (target !== undefined) link.set(vertex, to[target]);
  }
  return link;
}

/** The translation that takes one set of vertices onto another of the same shape. */
export function translationBetween(
  vertices: Vertices,
  from: readonly number[],
  to: readonly number[],
): (position: number[]) => number[] {
  const { dimension, positions } = vertices;
  const mean = (set: readonly number[], axis: number) =>
    set.reduce((total, vertex) => total + positions[vertex * dimension + axis], 0) / set.length;
  const shift = range(dimension).map((axis) => mean(to, axis) - mean(from, axis));
  return (position) => position.map((value, axis) => value + shift[axis]);
}

/** Joins two named boundaries that differ by a translation. */
export function pairBoundaries(description: MeshDescription, names: readonly string[], path: KeyPath): PeriodicLink {
  const [from, to] = names.map((name) => [
    ...new Set(requireGroups(description.groups, name, path).flatMap(({ faces }) => faces)),
  ]);
  const refuse = (reason: string): never => {
    throw new InputError(`${quote(names[0])} and ${quote(names[1])} cannot be periodic: ${reason}`, path);
  };
  const advice = "Their meshes must match after a translation; Gmsh's Periodic command makes them so.";
  if (from.length !== to.length)
    refuse(`one has ${counted(from.length, 'corner')} and the other ${to.length}. ${advice}`);
  const vertices = verticesOf(description);
  const link = matchVertices(vertices, from, to, translationBetween(vertices, from, to));
  const unmatched = from.find((vertex) => !link.has(vertex));
  if (unmatched !== undefined)
    refuse(`the vertex at ${formatPoint(positionOf(vertices, unmatched))} has no partner. ${advice}`);
  if (from.every((vertex) => link.get(vertex) === vertex)) refuse('they are the same boundary.');
  return link;
}
