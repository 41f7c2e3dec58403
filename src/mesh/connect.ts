// From a description to a mesh: turns left-handed elements and finds which faces meet, in linear time.
import { lobattoBasis } from '../basis/lobatto.js';
import { InputError } from '../common/errors.js';
import { counted } from '../common/text.js';
import { ElementGeometry } from './geometry.js';
import { type FaceGroup, groupTitle, identify, type Mesh, type MeshDescription, type Placement } from './mesh.js';
import { faceEachOther, sidePoints, twistedPoints } from './shape.js';
import { TupleTable } from './tuples.js';

/** The sign of the Jacobian at each element's centre, from the corners of a tiny cell there. */
function findLeftHanded({ dimension, corners, place }: MeshDescription): Uint8Array {
  const count = 2 ** dimension;
  const cell = new Float64Array(dimension * count);
  const placeCell = place(Float64Array.of(-0.01, 0.01));
  const edge = (axis: number, along: number) => cell[axis * count + (1 << along)] - cell[axis * count];
  const cross = (first: number, second: number) => edge(first, 0) * edge(second, 1) - edge(second, 0) * edge(first, 1);
  return new Uint8Array(corners.length / count).map((_, element) => {
    placeCell(element, cell);
    if (dimension === 2) return Number(cross(0, 1) < 0);
    return Number(cross(1, 2) * edge(0, 2) + cross(2, 0) * edge(1, 2) + cross(0, 1) * edge(2, 2) < 0);
  });
}

/** Reverses the first axis of each left-handed element. */
function turnLeftHanded(description: MeshDescription): MeshDescription {
  const leftHanded = findLeftHanded(description);
  const turned = leftHanded.reduce((total, flag) => total + flag, 0);
  if (turned === 0) return description;
  const corners = description.corners.map((_, at) => description.corners[at ^ leftHanded[at >> description.dimension]]);
  const place: Placement = (positions) => {
    const placeOriginal = description.place(positions);
    const size = positions.length;
    return (element, coordinates) => {
      placeOriginal(element, coordinates);
      if (!leftHanded[element]) return;
      for (let line = 0; line < coordinates.length; line += size) coordinates.subarray(line, line + size).reverse();
    };
  };
  const note = `Turned ${counted(turned, 'left-handed element')} of ${leftHanded.length}.`;
  return { ...description, corners, place, notes: [...description.notes, note] };
}

/** Finds faces by their corners. */
class FaceIndex {
  readonly width: number;
  private readonly sideCorners: Int32Array[];
  private readonly table: TupleTable;
  private readonly firstFaces: Int32Array;
  private readonly key: Int32Array;

  constructor(private readonly mesh: Mesh) {
    this.width = 2 ** (mesh.dimension - 1);
    this.sideCorners = sidePoints(mesh.dimension, 2);
    this.table = new TupleTable(this.width, mesh.neighbors.length);
    this.firstFaces = new Int32Array(mesh.neighbors.length);
    this.key = new Int32Array(this.width);
  }

  cornersOf(face: number): number[] {
    const { sideCorners, mesh } = this;
    const start = Math.floor(face / sideCorners.length) << mesh.dimension;
    const corners: number[] = [];
    for (const corner of sideCorners[face % sideCorners.length]) corners.push(mesh.corners[start + corner]);
    return corners;
  }

  /** Returns the first face that was added with the same corners. */
  add(face: number): number {
    const known = this.table.count;
    const number = this.table.add(this.sorted(this.cornersOf(face)));
    if (number === known) this.firstFaces[number] = face;
    return this.firstFaces[number];
  }

  find(corners: readonly number[]): number | undefined {
    return this.firstFaces[this.table.find(this.sorted(corners))];
  }

  private sorted(corners: readonly number[]): Int32Array {
    const { key } = this;
    for (let count = 0; count < key.length; count++) {
      let at = count;
      for (; at > 0 && key[at - 1] > corners[count]; at--) key[at] = key[at - 1];
      key[at] = corners[count];
    }
    return key;
  }
}

function refuseCollapsed(mesh: Mesh): void {
  const { corners, dimension } = mesh;
  for (let at = 0; at < corners.length; at++) {
    for (let earlier = (at >> dimension) << dimension; earlier < at; earlier++) {
      if (corners[earlier] !== corners[at]) continue;
      throw new InputError(
        `Element ${identify(mesh, at >> dimension)} is collapsed: two of its corners are one vertex.`,
      );
    }
  }
}

function refuseFold(mesh: Mesh, elements: number[]): never {
  // A tangled element looks folded too; loading its geometry gives the more exact message.
  const basis = lobattoBasis(2);
  const geometry = new ElementGeometry(mesh, basis);
  const coordinates = new Float64Array(mesh.dimension * geometry.points);
  for (const element of elements) {
    mesh.place(basis.nodes)(element, coordinates);
    geometry.load(element, coordinates);
  }
  const [first, second] = elements.map((element) => identify(mesh, element));
  throw new InputError(
    `Element ${first} is folded over element ${second}: they overlap, on the same side of the face that they share.`,
  );
}

function joinFaces(mesh: Mesh, index: FaceIndex, links: MeshDescription['periodic']): void {
  const { dimension, neighbors, twists, periodic } = mesh;
  const sides = 2 * dimension;
  const twistedCorners = twistedPoints(dimension, 2);
  const elementOf = (face: number) => Math.floor(face / sides);
  const twistBetween = (from: number[], to: number[]) =>
    twistedCorners.findIndex((twisted) => from.every((vertex, corner) => vertex === to[twisted[corner]]));

  /** `corners` are those of `face`, as the vertices of `other` that they meet. */
  const join = (face: number, other: number, corners: number[]) => {
    const otherCorners = index.cornersOf(other);
    const twist = twistBetween(corners, otherCorners);
    if (twist < 0 || neighbors[other] >= 0) {
      const [first, second] = [face, other].map((each) => identify(mesh, elementOf(each)));
      const fault = twist < 0 ? 'with its corners in different orders' : 'with a third element, so some overlap';
      throw new InputError(`Elements ${first} and ${second} share a face ${fault}.`);
    }
    [neighbors[face], twists[face]] = [other, twist];
    [neighbors[other], twists[other]] = [face, twistBetween(otherCorners, corners)];
  };

  for (let face = 0; face < neighbors.length; face++) {
    const other = index.add(face);
    if (other === face) continue;
    join(face, other, index.cornersOf(face));
    if (!faceEachOther(face % sides, other % sides, twists[face])) refuseFold(mesh, [face, other].map(elementOf));
  }
  if (links.length === 0) return;

  const linksAt = new Map<number, number[]>();
  for (const [number, link] of links.entries()) {
    for (const vertex of link.keys()) linksAt.set(vertex, [...(linksAt.get(vertex) ?? []), number]);
  }
  for (let face = 0; face < neighbors.length; face++) {
    if (neighbors[face] >= 0) continue;
    const corners = index.cornersOf(face);
    for (const number of linksAt.get(corners[0]) ?? []) {
      const images = corners.map((vertex) => links[number].get(vertex) ?? -1);
      const other = index.find(images);
      if (other === undefined || other === face || neighbors[other] >= 0) continue;
      join(face, other, images);
      periodic[face] = periodic[other] = 1;
      break;
    }
  }
}

export function connect(original: MeshDescription): Mesh {
  const description = turnLeftHanded(original);
  const { dimension, corners, place, labels } = description;
  const elements = corners.length >> dimension;
  const faceCount = 2 * dimension * elements;
  const groups: FaceGroup[] = [];
  const notes = [...description.notes];
  const [neighbors, twists, periodic] = [
    new Int32Array(faceCount).fill(-1),
    new Uint8Array(faceCount),
    new Uint8Array(faceCount),
  ];
  const mesh: Mesh = { dimension, elements, corners, place, labels, neighbors, twists, periodic, groups, notes };
  refuseCollapsed(mesh);
  const index = new FaceIndex(mesh);
  joinFaces(mesh, index, description.periodic);

  for (const group of description.groups) {
    const faces = new Set<number>();
    let strays = 0;
    for (let start = 0; start < group.faces.length; start += index.width) {
      const face = index.find(group.faces.slice(start, start + index.width));
      if (face === undefined) strays++;
      else faces.add(face);
    }
    if (strays > 0) notes.push(`Ignored ${counted(strays, 'face')} of group ${groupTitle(group)} that no element has.`);
    groups.push({ ...group, faces: [...faces] });
  }
  return mesh;
}
