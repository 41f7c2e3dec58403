// From the records of a .rea or .re2 file to a mesh description.
import { dot, range, sum } from '../../common/arrays.js';
import { InputError } from '../../common/errors.js';
import type { FaceGroup, MeshDescription } from '../../mesh/mesh.js';
import { sidePoints, twistedPoints } from '../../mesh/shape.js';
import { mergeCorners } from '../../mesh/vertices.js';
import { placeNekElements } from './curves.js';
import { type NekRecords, sideOfFace } from './records.js';

export function describeNek(records: NekRecords): MeshDescription {
  const { dimension } = records;
  const elements = records.corners.length / (dimension << dimension);
  if (elements === 0) throw new InputError('it has no elements.');
  const corners = mergeCorners(dimension, records.corners);
  const sideCorners = sidePoints(dimension, 2);
  const twists = twistedPoints(dimension, 2);

  /** The places in `corners` of a face's corners. */
  const cornersOf = (element: number, face: number): number[] => {
    const onSide = sideCorners[sideOfFace[face] ?? -1];
    if (onSide === undefined || !Number.isInteger(element) || element < 1 || element > elements) {
      throw new InputError(`a boundary record names face ${face} of element ${element}, which the mesh does not have.`);
    }
    return Array.from(onSide, (corner) => ((element - 1) << dimension) + corner);
  };

  const offsetsFromCenter = (face: number[]) => {
    const center = range(dimension).map(
      (axis) => sum(face.map((at) => records.corners[at * dimension + axis])) / face.length,
    );
    return face.map((at) => center.map((value, axis) => records.corners[at * dimension + axis] - value));
  };

  /** The file does not say which corners meet, so take the twist that lines them up best once the centres coincide. */
  const linkFaces = (face: number[], partner: number[], title: string) => {
    const [own, other] = [face, partner].map(offsetsFromCenter);
    const alignments = twists.map((twist) => sum(own.map((offset, corner) => dot(offset, other[twist[corner]]))));
    const twist = twists[alignments.indexOf(Math.max(...alignments))] ?? twists[0];
    if (
      !own.every((offset, corner) => Math.abs(Math.hypot(...offset) / Math.hypot(...other[twist[corner]]) - 1) < 0.01)
    ) {
      throw new InputError(`${title} is periodic with a face of another size.`);
    }
    return new Map(face.map((at, corner) => [corners[at], corners[partner[twist[corner]]]]));
  };

  const facesByKey = new Map<string | number, number[]>();
  const periodic: Map<number, number>[] = [];
  const coded = new Set<number>();
  for (const { element, face, code, values } of records.boundaries) {
    if (code === '' || code === 'E') continue;
    const own = cornersOf(element, face);
    // The first field with a code for a face decides: the velocity, where it has any.
    if (coded.has(6 * element + face)) continue;
    coded.add(6 * element + face);
    if (code === 'P') {
      periodic.push(linkFaces(own, cornersOf(values[0], values[1]), `face ${face} of element ${element}`));
      continue;
    }
    for (const key of Number.isInteger(values[4]) && values[4] > 0 ? [code, values[4]] : [code]) {
      const faces = facesByKey.get(key) ?? [];
      facesByKey.set(key, faces);
      faces.push(...own.map((at) => corners[at]));
    }
  }
  const groups = [...facesByKey]
    .sort(([first], [second]) => String(first).localeCompare(String(second), 'en', { numeric: true }))
    .map(([key, faces]): FaceGroup => (typeof key === 'string' ? { name: key, faces } : { number: key, faces }));
  return { dimension, corners, place: placeNekElements(records), groups, periodic, notes: [] };
}
