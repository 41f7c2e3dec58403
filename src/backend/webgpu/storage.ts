// Vectors, tables and index lists on the device. Each is split into pages where it passes the size of one binding.

import { fixedFlag, sharedFlag } from '../../../shaders/gather-scatter.js';
import { range } from '../../common/arrays.js';
import { BackendError } from '../../common/errors.js';
import type { Layout } from '../../mesh/halo.js';
import { componentsOf, type Restriction, type Table, type TableLayout, type Vector } from '../backend.js';
import type { Context } from './context.js';

export interface Run {
  readonly start: number;
  readonly length: number;
}

export interface Page extends Run {
  readonly buffer: GPUBuffer;
}

export interface GpuVector extends Vector {
  readonly pages: readonly Page[];
}

/** Cuts `count` things into runs of at most `size`. */
export function runsOf(count: number, size: number): Run[] {
  return range(Math.ceil(count / size)).map((run) => ({
    start: run * size,
    length: Math.min(size, count - run * size),
  }));
}

export function createVector(context: Context, layout: Layout): GpuVector {
  const pages = runsOf(layout.nodes, context.pageWords).map((run) => ({ ...run, buffer: context.buffer(run.length) }));
  return { kind: 'vector', length: layout.nodes, layout, pages };
}

/** Those of the first `nodes` of each component. They start where they would in one array of all that. */
export const pagesOf = (vector: Vector, nodes = vector.length): readonly Page[] =>
  componentsOf(vector).flatMap((part, at) =>
    (part as GpuVector).pages
      .filter(({ start }) => start < nodes)
      .map(({ buffer, start, length }) => ({
        buffer,
        start: start + at * nodes,
        length: Math.min(length, nodes - start),
      })),
  );

/** How many elements of `words` each fit a page. It is a power of two, so the pages of different arrays nest. */
export function elementsPerPage({ pageWords }: Context, words: number): number {
  if (words > pageWords)
    throw new BackendError(`One element needs a buffer of ${4 * words} bytes, more than this device binds.`);
  return 2 ** Math.floor(Math.log2(pageWords / words));
}

/** The layout of a page is described at `tableAccess`. */
export class GpuTable implements Table {
  readonly pageElements: number;
  readonly buffers: GPUBuffer[] = [];
  private words = new Uint32Array(0);

  constructor(
    private readonly context: Context,
    readonly layout: TableLayout,
  ) {
    this.pageElements = elementsPerPage(context, 32 + layout.components * layout.points);
  }

  set(element: number, values: Float64Array): void {
    const { elements, components, points, uniform } = this.layout;
    const inPage = element % this.pageElements;
    if (inPage === 0) this.startPage(element);
    const target = new Float32Array(this.words.buffer, 4 * (this.words[inPage] >>> 1));
    if (uniform[element])
      for (let component = 0; component < components; component++) target[component] = values[component * points];
    else target.set(values);
    if (inPage === this.pageElements - 1 || element === elements - 1) {
      this.buffers.push(this.context.upload(this.words));
      this.words = new Uint32Array(0);
    }
  }

  private startPage(first: number): void {
    const { components, points, uniform } = this.layout;
    const flags = uniform.subarray(first, first + this.pageElements);
    // Values start on 128-byte lines, so that a row of lanes reads whole ones.
    let used = flags.length;
    const headers = Uint32Array.from(flags, (flag) => {
      const start = flag || (components * points) % 32 !== 0 ? used : 32 * Math.ceil(used / 32);
      used = start + components * (flag ? 1 : points);
      return 2 * start + 1 - flag;
    });
    this.words = new Uint32Array(used);
    this.words.set(headers);
  }
}

/** The index words of a restriction, one buffer for each chunk of elements. */
export function uploadIndices(
  context: Context,
  { nodeOf, nodes, elements, fixed }: Restriction,
  chunks: readonly Run[],
): GPUBuffer[] {
  const points = nodeOf.length / elements;
  const uses = new Uint8Array(nodes);
  for (let at = 0; at < nodeOf.length; at++) if (uses[nodeOf[at]] < 2) uses[nodeOf[at]]++;
  return chunks.map((chunk) => {
    const [start, length] = [chunk.start * points, chunk.length * points];
    const words = new Uint32Array(length);
    for (let at = 0; at < length; at++) {
      const node = nodeOf[start + at];
      words[at] = node + (uses[node] > 1 ? sharedFlag : 0) + (fixed?.[node] ? fixedFlag : 0);
    }
    return context.upload(words);
  });
}

/** The free nodes of one page of a vector that one chunk of elements reaches, as `stagedScatterShader` reads them. */
export interface NodeRows {
  readonly page: number;
  readonly count: number;
  readonly rows: GPUBuffer;
  readonly points: GPUBuffer;
}

/** Q^T in compressed rows, [chunk][page that it reaches]. */
export function uploadNodeRows(
  context: Context,
  { nodeOf, nodes, elements, fixed }: Restriction,
  chunks: readonly Run[],
): NodeRows[][] {
  // Counts, then the next free place of each row. A chunk leaves it zero again.
  const cursors = new Uint32Array(nodes);
  return chunks.map((chunk) => {
    const [start, length] = [chunk.start, chunk.length].map((count) => count * (nodeOf.length / elements));
    const own = nodeOf.subarray(start, start + length);
    const reached = own.filter((node) => !fixed?.[node] && cursors[node]++ === 0).sort();
    const starts = new Uint32Array(reached.length + 1);
    for (const [row, node] of reached.entries())
      [starts[row + 1], cursors[node]] = [starts[row] + cursors[node], starts[row]];
    const positions = new Uint32Array(starts[reached.length]);
    for (let at = 0; at < length; at++) if (!fixed?.[own[at]]) positions[cursors[own[at]]++] = at;
    for (const node of reached) cursors[node] = 0;

    const points = context.upload(positions);
    const pages: NodeRows[] = [];
    for (let first = 0, count = 0; first < reached.length; first += count) {
      const page = Math.floor(reached[first] / context.pageWords);
      const pageStart = page * context.pageWords;
      for (count = 0; reached[first + count] < pageStart + context.pageWords; ) count++;
      const rows = new Uint32Array(2 * count + 2).map((_, at) =>
        at & 1 ? starts[first + (at >> 1)] : reached[first + (at >> 1)] - pageStart,
      );
      pages.push({ page, count, rows: context.upload(rows), points });
    }
    return pages;
  });
}
