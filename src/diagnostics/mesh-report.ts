// What `lobatto mesh` says about a mesh.
import { arrays, range, sum } from '../common/arrays.js';
import { counted, formatNumber, formatPoint, formatTable } from '../common/text.js';
import type { ElementGeometry } from '../mesh/geometry.js';
import { groupTitle, identify, outerFaces } from '../mesh/mesh.js';
import { connectedParts } from '../mesh/numbering.js';
import type { Space } from '../mesh/space.js';

export interface MeshReport {
  dimension: number;
  elements: number;
  /** The order at which areas, volume and quality were sampled. */
  order: number;
  parts: number;
  volume: number;
  bounds: { from: number[]; to: number[] };
  /** A group's kind is outer, interior, periodic or several of them. An entry with no name or number is the rest. */
  boundaries: { name?: string; number?: number; faces: number; area: number; kind: string }[];
  periodicPairs: number;
  quality: Record<'scaledJacobian' | 'aspectRatio', { worst: number; element: string }>;
  notes: readonly string[];
}

/** The least of J over the product of the tangents' lengths, which is 1 at right angles, and the largest ratio of two tangents. */
function qualityOf({ tangents, jacobian, points }: ElementGeometry): [number, number] {
  let [scaledJacobian, aspectRatio] = [Infinity, 0];
  for (let point = 0; point < points; point++) {
    let [product, shortest, longest] = [1, Infinity, 0];
    for (const [x, y, z] of tangents) {
      const length = Math.sqrt(x[point] ** 2 + y[point] ** 2 + (z === undefined ? 0 : z[point] ** 2));
      product *= length;
      shortest = Math.min(shortest, length);
      longest = Math.max(longest, length);
    }
    scaledJacobian = Math.min(scaledJacobian, jacobian[point] / product);
    aspectRatio = Math.max(aspectRatio, longest / shortest);
  }
  return [scaledJacobian, aspectRatio];
}

/** Also returns fields for a picture: the quality of each element, and at each node the position of its group in the report, from 1. */
export function inspectMesh(space: Space) {
  const { mesh, dimension, elements } = space;
  const sides = 2 * dimension;
  const grouped = new Set(mesh.groups.flatMap(({ faces }) => faces));
  const rest = outerFaces(mesh).filter((face) => !grouped.has(face));
  const groups = [...mesh.groups, ...(rest.length > 0 ? [{ faces: rest }] : [])];
  const groupOfFace = new Map(groups.flatMap(({ faces }, index) => faces.map((face) => [face, index + 1])));
  const areas = new Map<number, number>();
  const [volumes, scaledJacobian, aspectRatio] = arrays(3, elements);
  const boundary = new Float64Array(space.nodes);
  const bounds = { from: Array(dimension).fill(Infinity), to: Array(dimension).fill(-Infinity) };

  space.forEachElement((element, geometry) => {
    volumes[element] = sum(geometry.mass);
    [scaledJacobian[element], aspectRatio[element]] = qualityOf(geometry);
    for (const [axis, values] of geometry.coordinates.entries()) {
      bounds.from[axis] = values.reduce((least, value) => Math.min(least, value), bounds.from[axis]);
      bounds.to[axis] = values.reduce((most, value) => Math.max(most, value), bounds.to[axis]);
    }
    for (const side of range(sides)) {
      const group = groupOfFace.get(element * sides + side);
      if (group === undefined) continue;
      const { areas: weights, points } = geometry.side(side);
      areas.set(element * sides + side, sum(weights));
      for (const point of points) boundary[space.nodeOf[element * space.points + point]] = group;
    }
  });

  const kindOf = (face: number) => (mesh.periodic[face] ? 'periodic' : mesh.neighbors[face] < 0 ? 'outer' : 'interior');
  const worstOf = (values: Float64Array, worse: (a: number, b: number) => number) => {
    const worst = values.reduce((a, b) => worse(a, b));
    return { worst, element: identify(mesh, values.indexOf(worst)) };
  };
  const report: MeshReport = {
    dimension,
    elements,
    order: space.basis.order,
    parts: connectedParts(mesh).count,
    volume: sum(volumes),
    bounds,
    boundaries: groups.map(({ faces, ...title }) => ({
      ...title,
      faces: faces.length,
      area: sum(faces.map((face) => areas.get(face) as number)),
      kind: [...new Set(faces.map(kindOf))].sort().join(' and ') || 'empty',
    })),
    periodicPairs: sum(mesh.periodic) / 2,
    quality: { scaledJacobian: worstOf(scaledJacobian, Math.min), aspectRatio: worstOf(aspectRatio, Math.max) },
    notes: mesh.notes,
  };
  const element = Float64Array.from(range(elements), (index) => mesh.labels?.[index] ?? index + 1);
  return { report, nodeFields: { boundary }, elementFields: { scaledJacobian, aspectRatio, element } };
}

export function summarizeMesh({
  dimension,
  elements,
  parts,
  volume,
  bounds,
  boundaries,
  periodicPairs,
  quality,
}: MeshReport): string {
  const [cells, content, extent] =
    dimension === 2 ? ['quadrilaterals', 'Area', 'Length'] : ['hexahedra', 'Volume', 'Area'];
  const { scaledJacobian, aspectRatio } = quality;
  const facts = formatTable([
    [
      'Mesh',
      `${dimension}D, ${counted(elements, 'element')} (${cells})${parts > 1 ? `, in ${parts} separate parts` : ''}`,
    ],
    ['Bounds', `${formatPoint(bounds.from)} to ${formatPoint(bounds.to)}`],
    [content, formatNumber(volume, 10)],
    ['Periodic', periodicPairs > 0 ? `${counted(periodicPairs, 'pair')} of faces` : 'no'],
    [
      'Scaled Jacobian',
      `at least ${formatNumber(scaledJacobian.worst, 3)} (1 is ideal), in element ${scaledJacobian.element}`,
    ],
    ['Aspect ratio', `at most ${formatNumber(aspectRatio.worst, 3)}, in element ${aspectRatio.element}`],
  ]);
  const rows = boundaries.map(({ name, number, faces, area, kind }) => [
    (name ?? number) === undefined ? '(in no group)' : groupTitle({ name, number, faces: [] }),
    String(faces),
    formatNumber(area, 10),
    kind,
  ]);
  return rows.length > 0 ? `${facts}\n\n${formatTable([['Boundary', 'Faces', extent, 'Kind'], ...rows])}` : facts;
}
