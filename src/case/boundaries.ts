// Gives each boundary face of a mesh the condition that the case names for it.
import { InputError, type KeyPath } from '../common/errors.js';
import { counted, quote } from '../common/text.js';
import type { Boundary, Condition } from '../equations/helmholtz/problem.js';
import { groupTitle, identify, type Mesh, outerFaces, requireGroups } from '../mesh/mesh.js';
import type { Definitions } from './definitions.js';
import type { ScalarEntry } from './schema.js';

/** `variables` are the fields that the formulas may use. */
export function scalarBoundaries(
  mesh: Mesh,
  entries: ScalarEntry['boundaries'],
  key: KeyPath,
  definitions: Definitions,
  variables: readonly string[] = [],
): Boundary[] {
  return assignBoundaries(mesh, entries ?? {}, key, ({ dirichlet, neumann, robin }, path): Condition => {
    const formula = (source: string | number, ...keys: string[]) =>
      definitions.formula(source, [...path, ...keys], variables);
    if (dirichlet !== undefined) return { kind: 'dirichlet', value: formula(dirichlet, 'dirichlet') };
    if (robin === undefined) return { kind: 'flux', value: formula(neumann ?? 0, 'neumann') };
    return {
      kind: 'flux',
      value: formula(robin.value, 'robin', 'value'),
      coefficient: formula(robin.coefficient, 'robin', 'coefficient'),
    };
  });
}

function refuseUncovered(mesh: Mesh, faces: number[], path: KeyPath): never {
  const uncovered = new Set(faces);
  const groups = mesh.groups.filter((group) => group.faces.some((face) => uncovered.has(face)));
  const subject =
    groups.length > 0
      ? groups.map(groupTitle).join(', ')
      : `${counted(faces.length, 'outer face')} in no group, such as one of element ${identify(mesh, Math.floor(faces[0] / (2 * mesh.dimension)))}`;
  const known = mesh.groups.map(groupTitle).join(', ') || 'none';
  throw new InputError(
    `there is no condition for ${subject}. Add one, or a "default". The mesh's boundaries: ${known}.`,
    path,
  );
}

/** `default` comes first in the result, and then the other keys in order. */
export function assignBoundaries<Entry, Kind>(
  mesh: Mesh,
  entries: Readonly<Record<string, Entry>>,
  path: KeyPath,
  parse: (entry: Entry, path: KeyPath) => Kind,
): Boundary<Kind>[] {
  const keyOfFace = new Map<number, string>();
  const boundaries: Boundary<Kind>[] = [];
  for (const [key, entry] of Object.entries(entries)) {
    if (key === 'default') continue;
    const own = [...path, key];
    const all = [...new Set(requireGroups(mesh.groups, key, own).flatMap(({ faces }) => faces))];
    const open = all.filter((face) => !mesh.periodic[face]);
    if (open.length === 0) {
      throw new InputError(
        all.length > 0
          ? 'this boundary is periodic, so it takes no condition.'
          : 'this group has no faces in the mesh.',
        own,
      );
    }
    const faces = open.filter((face) => {
      const earlier = keyOfFace.get(face);
      if (earlier === undefined) return keyOfFace.set(face, key);
      if (JSON.stringify(entries[earlier]) === JSON.stringify(entry)) return false;
      throw new InputError(
        `this boundary shares faces with ${quote(earlier)}, which has another condition. Keep one of the two.`,
        own,
      );
    });
    boundaries.push({ faces, condition: parse(entry, own) });
  }
  const rest = outerFaces(mesh).filter((face) => !keyOfFace.has(face));
  if (entries.default !== undefined)
    return [{ faces: rest, condition: parse(entries.default, [...path, 'default']) }, ...boundaries];
  return rest.length > 0 ? refuseUncovered(mesh, rest, path) : boundaries;
}
