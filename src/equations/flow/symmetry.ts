// Symmetry planes at any angle. On a plane the viscous term does not couple the components, so it is enough to take the
// normal part out of the velocity, and out of every residual and search direction.

import { componentsOf, type Step, type Vector, vectorFrom } from '../../backend/backend.js';
import { symmetricEigen } from '../../basis/eigen.js';
import { dot, normalized, range, sum } from '../../common/arrays.js';
import { InputError } from '../../common/errors.js';
import { completed } from '../../mesh/halo.js';
import { identify } from '../../mesh/mesh.js';
import type { Space } from '../../mesh/space.js';
import type { Workspace } from '../../operators/workspace.js';

/** Normals that differ by less are those of one plane, whose coordinates were rounded. */
const sameAngle = 1e-3;

/** For each node on the faces, an orthonormal basis of the directions in which it may not move. */
function blockedDirections(space: Space, faces: readonly number[]): Map<number, number[][]> {
  const { dimension, nodes, part } = space;
  const blocked = new Map<number, number[][]>();
  if (faces.length === 0) return blocked;
  const [sides, geometryOf, entries] = [2 * dimension, space.geometries(), range(dimension ** 2)];
  // The sum of n n^T over a node's faces, [entry][node]. Its range is what they block, and ranks can add theirs up.
  const dyads = new Float64Array(entries.length * nodes);
  for (const face of part.ownFaces(faces)) {
    const element = Math.floor(face / sides);
    const { points, normal, areas } = geometryOf(element).side(face % sides);
    const mean = normalized(normal.map((component) => dot(component, areas)));
    for (const [at, point] of points.entries()) {
      if (Math.hypot(...mean.map((value, axis) => value - normal[axis][at])) > sameAngle) {
        throw new InputError(
          `symmetry needs a plane, but the face of element ${identify(space.mesh, part.elements[element])} is curved.`,
          ['boundaries'],
        );
      }
      for (const entry of entries)
        dyads[entry * nodes + space.nodesOf(element)[point]] +=
          mean[Math.floor(entry / dimension)] * mean[entry % dimension];
    }
  }
  completed(space, dyads);
  for (const [node, flag] of space.nodesOn(faces).entries()) {
    if (!flag) continue;
    const own = Float64Array.from(entries, (entry) => dyads[entry * nodes + node]);
    const { values, vectors } = symmetricEigen({ rows: dimension, columns: dimension, values: own });
    const kept = range(dimension).filter((mode) => values[mode] > (sameAngle / 2) ** 2 * sum(values));
    blocked.set(
      node,
      kept.map((mode) => range(dimension).map((axis) => vectors.values[axis * dimension + mode])),
    );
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
  const normals = layers.map((values) => componentsOf(vectorFrom(backend, values, space)));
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
