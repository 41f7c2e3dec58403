import { mapLanes } from '../../../shaders/map.js';
import { sparseShader } from '../../../shaders/sparse.js';
import { BackendError } from '../../common/errors.js';
import type { Sparse } from '../../common/sparse.js';
import type { Vector } from '../backend.js';
import type { Context, Dispatch } from './context.js';
import { pagesOf } from './storage.js';

/** As many rows as fit one binding. */
export interface SparseBlock {
  readonly firstRow: number;
  readonly rows: number;
  readonly buffers: Record<'starts' | 'indices' | 'values', GPUBuffer>;
}

export function uploadSparse(context: Context, { rows, columns, starts, indices, values }: Sparse): SparseBlock[] {
  if (Math.max(rows, columns) >= context.pageWords) {
    throw new BackendError(
      'The coarse grid of multigrid is past the size of one buffer on this device. Set solver.preconditioner to jacobi.',
    );
  }
  const blocks: SparseBlock[] = [];
  for (let firstRow = 0, end = 0; firstRow < rows; firstRow = end) {
    const first = starts[firstRow];
    while (end < rows && starts[end + 1] - first <= context.pageWords) end++;
    const buffers = {
      starts: context.upload(starts.subarray(firstRow, end + 1).map((start) => start - first)),
      indices: context.upload(indices.subarray(first, starts[end])),
      values: context.upload(new Uint32Array(new Float32Array(values.subarray(first, starts[end])).buffer)),
    };
    blocks.push({ firstRow, rows: end - firstRow, buffers });
  }
  return blocks;
}

export function sparseDispatches(
  context: Context,
  blocks: readonly SparseBlock[],
  input: Vector,
  output: Vector,
): Dispatch[] {
  return blocks.map(({ firstRow, rows, buffers }) =>
    context.prepare({
      label: 'sparse',
      source: sparseShader,
      parameters: { firstRow, rows },
      buffers: { ...buffers, input: pagesOf(input)[0].buffer, output: pagesOf(output)[0].buffer },
      workgroups: context.workgroupsFor(rows / mapLanes),
      work: buffers.values.size / 4,
    }),
  );
}
