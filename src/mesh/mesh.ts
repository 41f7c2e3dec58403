import { InputError, type KeyPath } from '../common/errors.js';
import { formatPoint, quote, suggestion } from '../common/text.js';

/**
 * The shape of the elements, independent of any order. Given positions along [-1, 1], symmetric about 0, it returns a
 * function that fills `coordinates`, which is [axis][point], with the image of their tensor grid in one element.
 */
export type Placement = (positions: Float64Array) => (element: number, coordinates: Float64Array) => void;

/** Faces that a case can refer to, by name or by number. */
export interface FaceGroup {
  readonly name?: string;
  readonly number?: number;
  readonly faces: readonly number[];
}

/** What a reader or the box generator provides. Faces are given by their corners, [face][2^(d-1)], in any order. */
export interface MeshDescription {
  readonly dimension: number;
  /** Vertex numbers, [element][2^d], first axis fastest. Periodic images are distinct vertices. */
  readonly corners: Int32Array;
  readonly place: Placement;
  /** Each element's number in its file; 1, 2, 3 and so on when absent. */
  readonly labels?: ArrayLike<number>;
  readonly groups: readonly FaceGroup[];
  readonly periodic: readonly PeriodicLink[];
  readonly notes: readonly string[];
}

/** A sparse set of vertices and the periodic image of each. Outer faces whose corners are all mapped get joined. */
export type PeriodicLink = ReadonlyMap<number, number>;

/** Right-handed, conforming quadrilaterals or hexahedra. shape.ts explains sides, faces and twists. */
export interface Mesh {
  readonly dimension: number;
  readonly elements: number;
  readonly corners: Int32Array;
  readonly place: Placement;
  readonly labels?: ArrayLike<number>;
  /** For each face, the face that it meets, or -1 on the outer boundary. */
  readonly neighbors: Int32Array;
  readonly twists: Uint8Array;
  /** For each face, 1 if it meets its neighbour by periodicity. */
  readonly periodic: Uint8Array;
  /** Here faces are face numbers. Of an interior face, one side is listed. */
  readonly groups: readonly FaceGroup[];
  readonly notes: readonly string[];
}

export const axisNames = ['x', 'y', 'z'];

/** "12 at (0.5, 1.25)": how messages identify an element. */
export function identify(mesh: Pick<Mesh, 'dimension' | 'place' | 'labels'>, element: number): string {
  const center = new Float64Array(mesh.dimension);
  mesh.place(Float64Array.of(0))(element, center);
  return `${mesh.labels?.[element] ?? element + 1} at ${formatPoint(center)}`;
}

export function outerFaces({ neighbors }: Mesh): number[] {
  const faces: number[] = [];
  for (let face = 0; face < neighbors.length; face++) if (neighbors[face] < 0) faces.push(face);
  return faces;
}

/** "inlet (3)", "inlet" or "3". */
export function groupTitle({ name, number }: FaceGroup): string {
  if (name === undefined) return String(number);
  return number === undefined ? name : `${name} (${number})`;
}

/** The groups that a case means by `key`; at least one. A name wins over a number. */
export function requireGroups(groups: readonly FaceGroup[], key: string, path: KeyPath): FaceGroup[] {
  const named = groups.filter(({ name }) => name === key.normalize());
  const found =
    named.length > 0 ? named : groups.filter(({ number }) => number !== undefined && String(number) === key);
  if (found.length > 0) return found;
  const hint = suggestion(
    key,
    groups.flatMap(({ name }) => name ?? []),
  );
  throw new InputError(
    `the mesh has no boundary ${quote(key)}.${hint} Its boundaries: ${groups.map(groupTitle).join(', ') || 'none'}.`,
    path,
  );
}
