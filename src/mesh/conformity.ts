// A mesh from a file may have faces that touch without being joined. They would act as walls, so they are refused.
import { range, split } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import { counted, formatNumber, formatPoint } from '../common/text.js';
import { Locator } from './locate.js';
import { identify, outerFaces } from './mesh.js';
import { forEachJoint } from './numbering.js';
import { Space } from './space.js';

/** Two elements that share a face's corners must also agree on its curve, to a hundredth of its diagonal. */
function checkJoints(space: Space): void {
  const { mesh, points: count, part } = space;
  const [place, elsewhere] = [mesh.place(space.basis.nodes), new Float64Array(space.dimension * count)];
  const squaredDistance = (first: Float64Array, firstPoint: number, second: Float64Array, secondPoint: number) => {
    let total = 0;
    for (let start = 0; start < first.length; start += count)
      total += (first[start + firstPoint] - second[start + secondPoint]) ** 2;
    return total;
  };
  forEachJoint(mesh, space.basis.size, (face, element, points, otherElement, otherPoints) => {
    const [here, there] = [part.places[element], part.places[otherElement]];
    if (here < 0 || mesh.periodic[face] || (space.affine[here] && space.affine[there])) return;
    if (there < 0) place(otherElement, elsewhere);
    const [own, other] = [space.coordinatesOf(here), there < 0 ? elsewhere : space.coordinatesOf(there)];
    const allowed = 1e-4 * squaredDistance(own, points[0], own, points[points.length - 1]);
    for (let at = 0; at < points.length; at++) {
      const gap = squaredDistance(own, points[at], other, otherPoints[at]);
      if (!(gap > allowed)) continue;
      throw new InputError(
        `The mesh is not conforming: elements ${identify(mesh, element)} and ${identify(mesh, otherElement)} share a ` +
          `face but curve it differently, up to ${formatNumber(Math.sqrt(gap), 3)} apart.`,
      );
    }
  });
}

/** The centre of an outer face must lie in no other element, unless both faces are in a group: that is a slit. */
function checkOuterFaces(space: Space): string[] {
  const { mesh, dimension } = space;
  const sides = 2 * dimension;
  const locator = new Locator(space);
  const named = new Set(mesh.groups.flatMap(({ faces }) => faces));
  const slit: number[][] = [];
  for (const face of outerFaces(mesh)) {
    const [element, side] = [Math.floor(face / sides), face % sides];
    const position = range(dimension).map((axis) => (axis === side >> 1 ? 2 * (side & 1) - 1 : 0));
    const center = split(space.coordinatesOf(element), dimension).map((values) =>
      locator.interpolate(values, position),
    );
    // Next to a much larger neighbour the centre can be within the locator's slack, so joined elements do not count.
    const joined = [...mesh.neighbors.subarray(element * sides, (element + 1) * sides)].map((other) =>
      Math.floor(other / sides),
    );
    const hit = locator.locate(center, (other) => other !== element && !joined.includes(other));
    if (hit === undefined) continue;
    const reached = range(dimension).filter((axis) => Math.abs(hit.position[axis]) > 0.99);
    const touched = reached.map((axis) => hit.element * sides + 2 * axis + Number(hit.position[axis] > 0));
    const square =
      reached.length === 1 && hit.position.every((value, axis) => axis === reached[0] || Math.abs(value) < 0.01);
    if (named.has(face) && touched.some((other) => named.has(other))) {
      slit.push(center);
      continue;
    }
    const advice = square
      ? 'They have separate vertices there. In Gmsh, add "Coherence;" or use BooleanFragments; for a slit, put both faces in a physical group.'
      : 'Elements must meet whole face to whole face, with no hanging nodes and no overlap.';
    throw new InputError(
      `The mesh is not conforming: element ${identify(mesh, element)} touches element ${identify(mesh, hit.element)} ` +
        `at ${formatPoint(center)} without sharing a face with it. ${advice}`,
    );
  }
  if (slit.length === 0) return [];
  return [
    `The mesh has a slit: ${counted(slit.length, 'boundary face')} touch others without being joined to them, such as at ` +
      `${formatPoint(slit[0])}. If that is not meant, add "Coherence;" in Gmsh.`,
  ];
}

/** Returns notes on what is allowed but may be a mistake. */
export function checkConforming(space: Space): string[] {
  checkJoints(space);
  if (space.team.rank > 0) return [];
  // This needs the whole mesh, which one of several ranks can afford only at a low order.
  return checkOuterFaces(space.team.size > 1 ? new Space(space.mesh, Math.min(space.order, 2)) : space);
}
