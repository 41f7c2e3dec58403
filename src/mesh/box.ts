import { indexAlong } from '../basis/tensor.js';
import { range, split } from '../common/arrays.js';
import { axisNames, type FaceGroup, type MeshDescription, type PeriodicLink, type Placement } from './mesh.js';
import { sidePoints } from './shape.js';

export interface Box {
  /** The element edges along each axis, increasing. */
  readonly edges: readonly (readonly number[])[];
  /** The periodic axes. */
  readonly periodic?: readonly number[];
  /** Moves points, given as [axis][point], in place. */
  readonly map?: (coordinates: Float64Array[]) => void;
}

export function describeBox({ edges, periodic = [], map }: Box): MeshDescription {
  const dimension = edges.length;
  const counts = edges.map((list) => list.length - 1);
  const elements = counts.reduce((product, count) => product * count);
  const elementStrides = [1, counts[0], counts[0] * counts[1]];
  const vertexStrides = [1, counts[0] + 1, (counts[0] + 1) * (counts[1] + 1)];
  const cellOf = (element: number, axis: number) => Math.floor(element / elementStrides[axis]) % counts[axis];

  const corners = new Int32Array(elements << dimension).map((_, at) => {
    let vertex = 0;
    for (let axis = 0; axis < dimension; axis++) {
      vertex += (cellOf(at >> dimension, axis) + ((at >> axis) & 1)) * vertexStrides[axis];
    }
    return vertex;
  });

  const groups = sidePoints(dimension, 2).map((sideCorners, side): FaceGroup => {
    const axis = side >> 1;
    const faces: number[] = [];
    for (let element = 0; element < elements; element++) {
      if (cellOf(element, axis) !== (side & 1) * (counts[axis] - 1)) continue;
      for (const corner of sideCorners) faces.push(corners[(element << dimension) + corner]);
    }
    return { name: axisNames[axis] + (side & 1 ? 'max' : 'min'), faces };
  });

  const links = periodic.map(
    (axis): PeriodicLink =>
      new Map(groups[2 * axis].faces.map((vertex) => [vertex, vertex + counts[axis] * vertexStrides[axis]])),
  );

  const place: Placement = (positions) => {
    const points = positions.length ** dimension;
    const fractions = range(dimension).map((axis) =>
      Float64Array.from(range(points), (point) => (1 + positions[indexAlong(point, axis, positions.length)]) / 2),
    );
    return (element, coordinates) => {
      for (let axis = 0; axis < dimension; axis++) {
        const low = edges[axis][cellOf(element, axis)];
        const high = edges[axis][cellOf(element, axis) + 1];
        const fraction = fractions[axis];
        // The ends are exact, so neighbours agree on them, and a map that has a kink there sees the same side of it.
        for (let point = 0; point < points; point++) {
          coordinates[axis * points + point] = fraction[point] === 1 ? high : low + fraction[point] * (high - low);
        }
      }
      map?.(split(coordinates, dimension));
    };
  };

  return { dimension, corners, place, groups, periodic: links, notes: [] };
}
