import { mapLanes, mapShader } from '../../../shaders/map.js';
import { reduceShader } from '../../../shaders/reduce.js';
import type { Scalar, Vector } from '../backend.js';
import { layersOf, type Statements } from '../statements.js';
import type { Context, Dispatch } from './context.js';
import { pagesOf } from './storage.js';

export function slotsOf(operands: readonly (Vector | Scalar)[]): Record<string, number> {
  return Object.fromEntries(
    operands.flatMap((operand, index) => (operand.kind === 'scalar' ? [[`slot${index}`, operand.slot]] : [])),
  );
}

/** Workgroups for a plain loop over `items`, so that each lane gets a few. A software adapter wants far longer runs. */
export const workgroupsForLoop = (context: Context, items: number): number =>
  context.workgroupsFor(items / (mapLanes * (context.software ? 32 : 4)));

/** Adds up the `partialCount` partial sums of a step, and does its scalar arithmetic. */
export function reduceDispatch(
  context: Context,
  statements: Statements<Vector | Scalar>,
  partials: GPUBuffer,
  partialCount: number,
): Dispatch {
  return context.prepare({
    label: 'reduce',
    source: reduceShader(statements, context.subgroups),
    parameters: { partialCount, ...slotsOf(statements.operands) },
    buffers: { partials },
    workgroups: 1,
    work: partialCount,
  });
}

export function mapDispatches(context: Context, statements: Statements<Vector | Scalar>): Dispatch[] {
  const { operands, sums, afterwards } = statements;
  const pages = layersOf(statements).flatMap((layer) => {
    const first = layer.find((operand) => operand.kind === 'vector');
    return first
      ? pagesOf(first).map(({ start, length }, page) => ({
          layer,
          length,
          page,
          ghosts: Math.max(0, (first.layout.halo?.ghosts ?? 0) - start),
        }))
      : [];
  });
  const workgroups = workgroupsForLoop(context, (pages[0]?.length ?? 0) / 4);
  const partialCount = sums.length > 0 ? workgroups * pages.length : 0;
  const partials = context.buffer(4 * partialCount);
  const dispatches = pages.map(({ layer, length, page, ghosts }, at) => {
    const vectors = layer.flatMap((operand, index) =>
      operand.kind === 'vector' ? [[`vector${index}`, pagesOf(operand)[page].buffer]] : [],
    );
    return context.prepare({
      label: 'map',
      source: mapShader(statements, context.subgroups),
      parameters: { nodes: length, ghosts, firstPartial: at * workgroups, ...slotsOf(operands) },
      buffers: { ...Object.fromEntries(vectors), partials },
      workgroups,
      work: length / 4,
    });
  });
  return sums.length + afterwards.length > 0
    ? [...dispatches, reduceDispatch(context, statements, partials, partialCount)]
    : dispatches;
}
