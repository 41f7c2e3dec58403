// The package's functions, given the host that they run on.
import type { SolveOptions } from '../case/options.js';
import type { Result } from '../case/result.js';
import type { Host } from '../case/run.js';
import { solveCase } from '../case/solve.js';
import { madeMeshes } from '../case/supplies.js';
import { InputError } from '../common/errors.js';
import { readMeshFile } from '../formats/mesh-file.js';
import { describeArrays, type MeshArrays } from '../mesh/arrays.js';
import { connect } from '../mesh/connect.js';
import { createFlow } from './flow.js';
import { createOperator } from './operator.js';
import type { Case, Flow, FlowCase, FlowOptions, Mesh, Operator, OperatorCase } from './types.js';

/** Makes a mesh from arrays, or from the contents of a Gmsh or Nek5000 file. */
export function createMesh(arrays: MeshArrays): Mesh;
export function createMesh(contents: Uint8Array | ArrayBuffer | string): Mesh;
export function createMesh(source: MeshArrays | Uint8Array | ArrayBuffer | string): Mesh {
  if (typeof source === 'string' && /^[^\n]*\.(msh|re2|rea)$/i.test(source))
    throw new InputError("createMesh takes a file's contents, not its name.");
  const bytes =
    typeof source === 'string'
      ? new TextEncoder().encode(source)
      : source instanceof ArrayBuffer
        ? new Uint8Array(source)
        : source;
  if (typeof bytes !== 'object' || bytes === null)
    throw new InputError("createMesh takes a file's contents, or arrays.");
  const description = ArrayBuffer.isView(bytes) ? readMeshFile(bytes, 'given to createMesh') : describeArrays(bytes);
  const { dimension, elements, groups } = connect(description);
  const astray = description.groups.find(
    ({ faces }, at) => faces.length > groups[at].faces.length * 2 ** (dimension - 1),
  );
  if (astray && !ArrayBuffer.isView(bytes))
    throw new InputError('some of these vertices form no face of a cell, or form one twice.', [
      'boundaries',
      astray.name ?? '',
    ]);
  const mesh = { dimension, elements, boundaries: groups.map(({ name, number }) => name ?? String(number)) };
  madeMeshes.set(mesh, description);
  return mesh;
}

export interface Functions {
  /**
   * Solves a case. Bad input rejects with an InputError, and a missing or failed backend with a BackendError. A solve
   * that does not converge still resolves, with `report.converged` false.
   */
  solve(input: Case, options?: SolveOptions): Promise<Result>;
  /** Sets up a Helmholtz operator, to apply or solve with many times. */
  createOperator(input: OperatorCase, options?: Omit<SolveOptions, 'onProgress'>): Promise<Operator>;
  /** Sets up a flow, for the caller to step. */
  createFlow(input: FlowCase, options?: FlowOptions): Promise<Flow>;
}

export const functionsOn = (host: () => Host): Functions => ({
  async solve(input, options) {
    const { picture: _, valueAt: __, ...result } = await solveCase(host(), input, options);
    return result;
  },
  createOperator: (input, options) => createOperator(host(), input, options),
  createFlow: (input, options) => createFlow(host(), input, options),
});
