// Symmetry planes at any angle. On a plane the viscous term does not couple the components, so it is enough to take the
// normal part out of the velocity, and out of every residual and search direction.
import { componentsOf, type Step, type Vector, vectorFrom } from '../../backend/backend.js';
import { dot, normalized, range } from '../../common/arrays.js';
import { InputError } from '../../common/errors.js';
import { ElementGeometry } from '../../mesh/geometry.js';
import { identify } from '../../mesh/mesh.js';
import type { Space } from '../../mesh/space.js';
import type { Workspace } from '../../operators/workspace.js';

/** Normals that differ by less are those of one plane, whose coordinates were rounded. */
const sameAngle = 1e-3;

/** The part of a direction that is normal to some orthonormal ones. */
const remainder = (direction: number[], others: number[][]) =>
  others.reduce((rest, other) => rest.map((value, axis) => value - dot(rest, other) * other[axis]), direction);

/** For each node on the faces, an orthonormal basis of the directions in which it may not move. */
function blockedDirections(space: Space, faces: readonly number[]): Map<number, number[][]> {
  const sides = 2 * space.dimension;
  const geometry = new ElementGeometry(space.mesh, space.basis);
  const blocked = new Map<number, number[][]>();
  for (const face of faces) {
    const element = Math.floor(face / sides);
    geometry.load(element, space.coordinatesOf(element));
    const { points, normal, areas } = geometry.side(face % sides);
    const mean = normalized(normal.map((component) => dot(component, areas)));
    for (const [at, point] of points.entries()) {
      if (Math.hypot(...mean.map((value, axis) => value - normal[axis][at])) > sameAngle) {
        throw new InputError(
          `symmetry needs a plane, but the face of element ${identify(space.mesh, element)} is curved.`,
          ['boundaries'],
        );
      }
      const node = space.nodesOf(element)[point];
      const known = blocked.get(node) ?? [];
      const rest = remainder(mean, known);
      if (Math.hypot(...rest) > sameAngle) blocked.set(node, [...known, normalized(rest)]);
    }
  }
  return blocked;
}

/** Returns a function that makes the step for a vector. Fixed nodes are left alone. */
export function symmetry(workspace: Workspace, faces: readonly number[], fixed?: Uint8Array): (vector: Vector) => Step {
  const { backend, space } = workspace;
  const { dimension, nodes } = space;
  // [which of a node's directions][axis][node]
  const layers: Float64Array[] = [];
  for (const [node, directions] of blockedDirections(space, faces)) {
    for (const [layer, direction] of (fixed?.[node] ? [] : directions).entries()) {
      layers[layer] ??= new Float64Array(dimension * nodes);
      for (const [axis, value] of direction.entries()) layers[layer][axis * nodes + node] = value;
    }
  }
  const normals = layers.map((values) => componentsOf(vectorFrom(backend, values, dimension)));
  const axes = range(dimension);
  const text = [
    `along = ${axes.map((axis) => `n${axis}*u${axis}`).join(' + ')}`,
    ...axes.map((axis) => `u${axis} = u${axis} - along*n${axis}`),
  ].join('\n');
  return (vector) =>
    normals.map((normal) => {
      const entries = componentsOf(vector).flatMap((component, axis) => [
        [`u${axis}`, component],
        [`n${axis}`, normal[axis]],
      ]);
      return workspace.map(Object.fromEntries(entries), text);
    });
}
