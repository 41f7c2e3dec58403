import { InputError } from '../common/errors.js';
import type { MeshDescription } from '../mesh/mesh.js';
import { readGmsh } from './gmsh/read.js';
import { describeNek } from './nek/describe.js';
import { parseRe2 } from './nek/re2.js';
import { parseRea } from './nek/rea.js';
import { asciiCompatible, decodeText } from './text.js';

/** Reads a Gmsh or Nek5000 mesh. The content decides the format; the name serves where it cannot. */
export function readMeshFile(original: Uint8Array, name: string): MeshDescription {
  const extension = name.toLowerCase().split('.').pop();
  const bytes = asciiCompatible(original);
  const start = decodeText(bytes.subarray(0, 200)).trimStart();
  try {
    if (bytes.length === 0) throw new InputError('it is empty.');
    if (start.startsWith('version https://git-lfs'))
      throw new InputError('it is a Git LFS pointer. Run "git lfs pull".');
    if (start.startsWith('#v0')) return describeNek(parseRe2(bytes));
    if (start.startsWith('$') || extension === 'msh') return readGmsh(bytes);
    if (extension === 'rea' || start.includes('PARAMETERS')) return describeNek(parseRea(bytes));
    if (extension === 're2') return describeNek(parseRe2(bytes));
    if (extension === 'geo')
      throw new InputError('it is a Gmsh script, not a mesh. Mesh it first with gmsh -2 or gmsh -3.');
    throw new InputError('its format is unknown. Lobatto reads Gmsh .msh, and Nek5000 .re2 and .rea.');
  } catch (error) {
    throw error instanceof InputError ? new InputError(`Cannot read the mesh ${name}: ${error.message}`) : error;
  }
}
