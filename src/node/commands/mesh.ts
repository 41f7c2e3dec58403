import { dirname } from 'node:path';
import { definitionsOf } from '../../case/definitions.js';
import { requireMemory } from '../../case/memory.js';
import { loadMesh } from '../../case/mesh.js';
import { inspectMesh, summarizeMesh } from '../../diagnostics/mesh-report.js';
import { readMeshFile } from '../../formats/mesh-file.js';
import { writeVtu } from '../../formats/vtu.js';
import { checkConforming } from '../../mesh/conformity.js';
import { connect } from '../../mesh/connect.js';
import type { Mesh } from '../../mesh/mesh.js';
import { Space } from '../../mesh/space.js';
import { requireWritable, writeAtomically } from '../files.js';
import { nodeHost } from '../host.js';
import { withCase } from './run.js';

export interface MeshOptions {
  order?: number;
  vtu?: string;
  json?: boolean;
}

export async function describeMesh(path: string, options: MeshOptions): Promise<number> {
  if (options.vtu !== undefined) requireWritable(options.vtu);
  const host = nodeHost();
  // Order 3 integrates quadratic geometry exactly, and keeps a large mesh quick.
  const orderFor = (elements: number) => options.order ?? (elements > 20_000 ? 3 : 7);
  const checkSize = ({ dimension, elements }: Pick<Mesh, 'dimension' | 'elements'>) =>
    requireMemory({ dimension, elements, order: orderFor(elements), affine: true }, host.memory);
  const mesh = /\.(ya?ml|json)$/i.test(path)
    ? await withCase(path, [], (entry) =>
        loadMesh(entry.mesh, definitionsOf(entry), nodeHost(dirname(path)).readFile, checkSize),
      )
    : connect(readMeshFile(await host.readFile(path), path));
  checkSize(mesh);
  const space = new Space(mesh, orderFor(mesh.elements));
  const slits = checkConforming(space);

  const { report, nodeFields, elementFields } = inspectMesh(space);
  report.notes = [...report.notes, ...slits];
  process.stdout.write(`${options.json ? JSON.stringify(report) : summarizeMesh(report)}\n`);
  for (const note of report.notes) process.stderr.write(`Note: ${note}\n`);
  if (options.vtu !== undefined) {
    writeAtomically(options.vtu, writeVtu(space, nodeFields, elementFields));
    process.stderr.write(`Wrote ${options.vtu}\n`);
  }
  return 0;
}
