// Wires an element kernel to its vectors and tables within the device's limits. Usually that is one dispatch after
// clearing the output. Past one binding the elements go in chunks; see gather-scatter.ts for staging.

import { partialSums, prelude } from '../../../shaders/common.js';
import type { Ports } from '../../../shaders/elementwise.js';
import {
  gatherAccess,
  indexAccess,
  type StagedPlace,
  scatterAccess,
  stagedGatherShader,
  stagedScatterShader,
  tableAccess,
} from '../../../shaders/gather-scatter.js';
import { Memo } from '../../common/memo.js';
import type { Reduction } from '../../common/team.js';
import { constant } from '../../formula/expression.js';
import { borderOf, inHalves, type Restriction, type Step, type Vector } from '../backend.js';
import { sizeOf } from '../element-program.js';
import { statements } from '../statements.js';
import type { Context } from './context.js';
import { mapDispatches, reduceDispatch, slotsOf, workgroupsForLoop } from './map.js';
import {
  elementsPerPage,
  type GpuTable,
  type NodeRows,
  pagesOf,
  runsOf,
  uploadIndices,
  uploadNodeRows,
} from './storage.js';

interface Transfer {
  readonly restriction: Restriction;
  readonly vector: Vector;
}

export interface Wiring extends Ports {
  readonly elements: number;
  readonly reduction: Reduction;
  readonly gathers: readonly Transfer[];
  readonly scatters: readonly Transfer[];
}

export interface ElementKernel {
  readonly label: string;
  /** Its entry point and helpers, without the accessors that the launcher defines. */
  readonly source: string;
  readonly constants: readonly number[];
  readonly lanes: number;
  /** Elements a workgroup. */
  readonly group: number;
  /** Words of a storage buffer that each workgroup needs as `scratch`. */
  readonly scratchWords?: number;
}

const pointsOf = ({ restriction }: Transfer) => sizeOf(restriction.shape);

function stagedPlaces(transfers: readonly Transfer[]): StagedPlace[] {
  const offsetOf = (count: number) =>
    transfers.slice(0, count).reduce((total, transfer) => total + pointsOf(transfer), 0);
  return transfers.map((_, at) => ({ offset: offsetOf(at), stride: offsetOf(transfers.length) }));
}

export class Launcher {
  private readonly indices = new Memo<GPUBuffer[]>();
  private readonly nodeRows = new Memo<NodeRows[][]>();
  /** Steps run one after another, so they can all use the same working buffers. */
  private readonly working = new Map<string, GPUBuffer>();

  constructor(private readonly context: Context) {}

  launch(kernel: ElementKernel, wiring: Wiring): Step {
    const { context } = this;
    const { elements, restrictions, gathers, scatters, scalars, sums, reduction } = wiring;
    const tables = wiring.tables as GpuTable[];
    const { gatherPlaces, scatterPlaces, direct } = this.chooseStaging(kernel, wiring);
    const [gatheredWords, scatteredWords] = [gatherPlaces, scatterPlaces].map((places) => places[0]?.stride ?? 0);
    // Compressed rows take up to two words a point, and a closing pair.
    const rowWords = scatterPlaces.length > 0 ? scatters.map((transfer) => 2 * pointsOf(transfer) + 2) : [];
    const widest = Math.max(
      1,
      gatheredWords,
      scatteredWords,
      ...rowWords,
      ...restrictions.map(({ shape }) => sizeOf(shape)),
    );
    const chunkElements = Math.min(
      elements,
      elementsPerPage(context, widest),
      ...tables.map(({ pageElements }) => pageElements),
    );
    const border = borderOf(scatters);
    const chunks = runsOf(elements, chunkElements).flatMap(({ start, length }) =>
      start < border && border < start + length
        ? [
            { start, length: border - start },
            { start: border, length: start + length - border },
          ]
        : [{ start, length }],
    );
    const chunking = `${chunkElements} ${border}`;
    const indicesOf = (restriction: Restriction) =>
      this.indices.get(restriction, chunking, () => uploadIndices(context, restriction, chunks));

    // Scratch in storage is meant to stay in the device's cache, so it is kept to 16 MiB.
    const scratchGroups = Math.floor(Math.min(2 ** 22, context.pageWords) / (kernel.scratchWords ?? 1));
    const workgroups = context.workgroupsFor(Math.min(chunkElements / kernel.group, scratchGroups));
    const partials = context.buffer(sums.length > 0 ? 4 * workgroups * chunks.length : 0);
    const gathered = this.workingBuffer('gathered', chunkElements * gatheredWords);
    const scattered = this.workingBuffer('scattered', chunkElements * scatteredWords);
    const scratch = this.workingBuffer('scratch', workgroups * (kernel.scratchWords ?? 0));

    const parameters = [
      'elements',
      'firstPartial',
      ...Object.keys(slotsOf(scalars)),
      ...tables.map((_, at) => `firstHeader${at}`),
    ];
    const source = [
      prelude({ parameters, constants: kernel.constants.length, subgroups: context.subgroups && sums.length > 0 }),
      ...restrictions.map((restriction, at) => indexAccess(at, sizeOf(restriction.shape), direct.has(restriction))),
      ...gathers.map((_, at) => gatherAccess(at, gatherPlaces[at])),
      ...scatters.map((_, at) => scatterAccess(at, scatterPlaces[at])),
      ...tables.map(({ layout }, at) => tableAccess(at, layout.points)),
      sums.length > 0 ? partialSums(kernel.lanes, context.subgroups, reduction) : '',
      kernel.source,
    ].join('');

    const dispatches = scatters.flatMap(({ vector }) => mapDispatches(context, statements({ vector }, 'vector = 0')));
    const stage = (
      label: string,
      shader: string,
      count: number,
      values: Record<string, number>,
      buffers: Record<string, GPUBuffer>,
    ) =>
      dispatches.push(
        context.prepare({
          label,
          source: shader,
          parameters: { count, ...values },
          buffers,
          workgroups: workgroupsForLoop(context, count),
          work: count,
        }),
      );

    let middle = 0;
    for (const [chunk, { start, length }] of chunks.entries()) {
      if (start === border && start > 0) middle = dispatches.length;
      for (const [at, place] of gatherPlaces.entries()) {
        const [{ restriction, vector }, points] = [gathers[at], pointsOf(gathers[at])];
        for (const page of pagesOf(vector)) {
          const buffers = { indices: indicesOf(restriction)[chunk], page: page.buffer, staging: gathered };
          stage(
            'gather',
            stagedGatherShader,
            length * points,
            { ...place, points, firstNode: page.start, pageNodes: page.length },
            buffers,
          );
        }
      }

      const values: Record<string, number> = {
        elements: length,
        firstPartial: chunk * workgroups,
        ...slotsOf(scalars),
      };
      const buffers: Record<string, GPUBuffer> = { partials, gathered, scattered, scratch };
      for (const restriction of direct)
        buffers[`indices${restrictions.indexOf(restriction)}`] = indicesOf(restriction)[chunk];
      for (const [at, { vector }] of gathers.entries()) buffers[`input${at}`] = pagesOf(vector)[0].buffer;
      for (const [at, { vector }] of scatters.entries()) buffers[`output${at}`] = pagesOf(vector)[0].buffer;
      for (const [at, table] of tables.entries()) {
        buffers[`tableWords${at}`] = table.buffers[Math.floor(start / table.pageElements)];
        values[`firstHeader${at}`] = start % table.pageElements;
      }
      const { label, constants } = kernel;
      dispatches.push(
        context.prepare({
          label,
          source,
          parameters: { ...values, constants },
          buffers,
          workgroups,
          work: length * widest,
        }),
      );

      for (const [at, place] of scatterPlaces.entries()) {
        const { restriction, vector } = scatters[at];
        const lists = this.nodeRows.get(restriction, chunking, () => uploadNodeRows(context, restriction, chunks));
        for (const { page, count, rows, points } of lists[chunk]) {
          const buffers = { rows, points, staging: scattered, page: pagesOf(vector)[page].buffer };
          stage('scatter', stagedScatterShader, count, { ...place, points: pointsOf(scatters[at]) }, buffers);
        }
      }
    }

    const totals = {
      operands: sums,
      writes: [],
      sums: sums.map((_, target) => ({ target, value: constant(0) })),
      reduction,
      afterwards: [],
    };
    if (sums.length > 0) dispatches.push(reduceDispatch(context, totals, partials, workgroups * chunks.length));
    return middle > 0 ? inHalves(dispatches.slice(0, middle), dispatches.slice(middle)) : dispatches;
  }

  /** Stages the gathers or the scatters only where it must. No places means direct access. */
  private chooseStaging(kernel: ElementKernel, { gathers, scatters, tables, sums }: Wiring) {
    const { deterministic, limits } = this.context;
    const paged = (transfers: readonly Transfer[]) => transfers.some(({ vector }) => pagesOf(vector).length > 1);
    const choose = (stageGathers: boolean, stageScatters: boolean) => {
      const gatherPlaces = stageGathers || paged(gathers) ? stagedPlaces(gathers) : [];
      const scatterPlaces = stageScatters || deterministic || paged(scatters) ? stagedPlaces(scatters) : [];
      const transfers = [...gathers.slice(gatherPlaces.length), ...scatters.slice(scatterPlaces.length)];
      const direct = new Set(transfers.map(({ restriction }) => restriction));
      const extras = [gatherPlaces.length, scatterPlaces.length, sums.length, kernel.scratchWords].filter(Boolean);
      return {
        gatherPlaces,
        scatterPlaces,
        direct,
        bindings: transfers.length + direct.size + tables.length + extras.length,
      };
    };
    return (
      [choose(false, false), choose(true, false)].find(
        ({ bindings }) => bindings <= limits.maxStorageBuffersPerShaderStage,
      ) ?? choose(true, true)
    );
  }

  private workingBuffer(purpose: string, words: number): GPUBuffer {
    const known = this.working.get(purpose);
    const buffer = known && known.size >= 4 * words ? known : this.context.buffer(words);
    this.working.set(purpose, buffer);
    return buffer;
  }
}
