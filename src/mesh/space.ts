import { type Basis, lobattoBasis } from '../basis/lobatto.js';
import { arrays, split } from '../common/arrays.js';
import type { Team } from '../common/team.js';
import { affineTest, ElementGeometry, type Points } from './geometry.js';
import type { Halo } from './halo.js';
import type { Mesh } from './mesh.js';
import { type Numbering, nodesOnFaces } from './numbering.js';
import { Part } from './part.js';

export const maxOrder = 16;

/** The continuous piecewise polynomials of one order on a rank's part of a mesh. A field is one value a node. */
export class Space implements Numbering {
  readonly basis: Basis;
  readonly dimension: number;
  readonly elements: number;
  readonly shape: readonly number[];
  /** Points in one element. */
  readonly points: number;
  readonly nodes: number;
  readonly nodeOf: Int32Array;
  readonly halo?: Halo;
  /** The same numbering, as a plain object to extend. */
  readonly numbering: Numbering;
  readonly team: Team;
  /** For each element, 1 if its Jacobian is constant. */
  readonly affine: Uint8Array;
  /** [element][axis][point] */
  readonly coordinates: Float64Array;

  constructor(
    readonly mesh: Mesh,
    readonly order: number,
    readonly part = new Part(mesh),
  ) {
    this.basis = lobattoBasis(order);
    this.dimension = mesh.dimension;
    this.points = this.basis.size ** mesh.dimension;
    this.team = part.team;
    this.numbering = part.number(order);
    ({
      shape: this.shape,
      elements: this.elements,
      nodes: this.nodes,
      nodeOf: this.nodeOf,
      halo: this.halo,
    } = this.numbering);
    this.coordinates = new Float64Array(this.elements * this.dimension * this.points);
    const place = mesh.place(this.basis.nodes);
    const isAffine = affineTest(this.dimension, this.basis);
    this.affine = new Uint8Array(this.elements).map((_, element) => {
      const coordinates = this.coordinatesOf(element);
      place(part.elements[element], coordinates);
      return Number(isAffine(coordinates));
    });
  }

  /** [axis][point] */
  coordinatesOf(element: number): Float64Array {
    const length = this.dimension * this.points;
    return this.coordinates.subarray(element * length, (element + 1) * length);
  }

  nodesOf(element: number): Int32Array {
    return this.nodeOf.subarray(element * this.points, (element + 1) * this.points);
  }

  pointsOf(element: number): Points {
    return { coordinates: split(this.coordinatesOf(element), this.dimension), nodes: this.nodesOf(element) };
  }

  /** Copies a field's values at one element's points. */
  gather(field: Float64Array, element: number, values: Float64Array = new Float64Array(this.points)): Float64Array {
    const { nodeOf, points } = this;
    for (let point = 0; point < points; point++) values[point] = field[nodeOf[element * points + point]];
    return values;
  }

  /** Adds values at one element's points to a field. */
  scatter(values: Float64Array, element: number, field: Float64Array): void {
    const { nodeOf, points } = this;
    for (let point = 0; point < points; point++) field[nodeOf[element * points + point]] += values[point];
  }

  /** Returns a function that gives an element's geometry, which its next call overwrites. */
  geometries(): (element: number) => ElementGeometry & Points {
    const geometry = new ElementGeometry(this.mesh, this.basis);
    return (element) => {
      geometry.load(this.part.elements[element], this.coordinatesOf(element), this.affine[element] === 1);
      return Object.assign(geometry, { nodes: this.nodesOf(element) });
    };
  }

  forEachElement(visit: (element: number, geometry: ElementGeometry & Points) => void): void {
    const geometryOf = this.geometries();
    for (let element = 0; element < this.elements; element++) visit(element, geometryOf(element));
  }

  /** A positive number from the mesh's first element, so that it is the same on any number of ranks. */
  fromFirstElement(measure: (element: number) => number): number {
    const [element] = this.part.places;
    return this.team.max(element < 0 ? 0 : measure(element));
  }

  /** For each node, 1 if it lies on one of these faces of the mesh. */
  nodesOn(faces: Iterable<number>): Uint8Array {
    return nodesOnFaces(this, this.part.ownFaces(faces));
  }

  /** [axis][node]. A periodic node gets the position of one of its images. */
  nodeCoordinates(): Float64Array[] {
    const { dimension, points, nodeOf, coordinates } = this;
    const result = arrays(dimension, this.nodes);
    for (const [axis, values] of result.entries()) {
      for (let element = this.elements - 1; element >= 0; element--) {
        const start = (element * dimension + axis) * points;
        for (let point = points - 1; point >= 0; point--)
          values[nodeOf[element * points + point]] = coordinates[start + point];
      }
    }
    return result;
  }
}
