// Gather and scatter for batches of elements, one a SIMD lane.
//
// Threads scatter without atomics. A task owns the nodes above the highest that earlier tasks reach, and zeroes them
// just before it first adds to them. What it has for an earlier task's node goes to a list of ghosts, which a second,
// short job adds up. The order of every sum is fixed by the number of tasks.
import { range } from '../../common/arrays.js';
import type { Restriction } from '../backend.js';
import { sizeOf } from '../element-program.js';
import type { Arithmetic } from './arithmetic.js';
import { type Code, i32, Routine, v128 } from './encoding.js';
import { Job, lineNodes, type Machine, padded, shareStart } from './machine.js';

/** Addresses of the lists that a gather follows. All offsets in them are in bytes. */
export interface GatherPlan {
  /** [batch][point][lane]. A lane past the last element reads node 0. */
  readonly offsets: number;
  /** [batch][start and end of the nodes that no earlier batch has read] */
  readonly headers: number;
}

export function planGather(machine: Machine, { lanes, bytes }: Arithmetic, restriction: Restriction): GatherPlan {
  const { nodeOf, elements } = restriction;
  const points = sizeOf(restriction.shape);
  const batches = Math.ceil(elements / lanes);
  const address = machine.allocate(4 * batches * points * lanes);
  const offsets = machine.integers(address, batches * points * lanes);
  const headers = new Uint32Array(2 * batches);
  for (let element = 0, reached = 0; element < elements; element++) {
    const [batch, lane] = [Math.floor(element / lanes), element % lanes];
    if (lane === 0) headers[2 * batch] = reached * bytes;
    for (let point = 0; point < points; point++) {
      const node = nodeOf[element * points + point];
      offsets[(batch * points + point) * lanes + lane] = node * bytes;
      if (node >= reached) reached = node + 1;
    }
    headers[2 * batch + 1] = reached * bytes;
  }
  return { offsets: address, headers: machine.store('u32', headers) };
}

/** The batches of one job, and the number of its tasks. */
export interface Span {
  readonly first: number;
  readonly end: number;
  readonly tasks: number;
}

export const startOfTask = ({ first, end, tasks }: Span, task: number): number =>
  first + shareStart(end - first, tasks, task);

/** The same for a scatter over a span. Its lists go by the numbers of all batches, but hold only the span's. */
export interface ScatterPlan {
  /** [batch][point][lane]. Fixed nodes and ghosts lead to the task's spare slots after the vector. */
  readonly offsets: number;
  /** [batch][start and end of the nodes to zero, start and end of its ghosts' numbers] */
  readonly headers: number;
  /** [ghost]: its offset in the batch's tensor. */
  readonly ghostSources: number;
  /** [ghost, in order of node][its offset among the ghosts, its node's offset] */
  readonly ghostTargets: number;
  /** The node of each entry of `ghostTargets`. */
  readonly ghostNodes: Float64Array;
}

export function planScatter(
  machine: Machine,
  { lanes, bytes }: Arithmetic,
  restriction: Restriction,
  span: Span,
): ScatterPlan {
  const { nodeOf, elements, nodes, fixed } = restriction;
  const points = sizeOf(restriction.shape);
  const batches = Math.ceil(elements / lanes);
  const [skipped, count] = [span.first, span.end - span.first].map((length) => length * points * lanes);
  const address = machine.allocate(4 * count);
  const offsets = machine.integers(address, count);
  const headers = new Uint32Array(4 * batches);
  const ghostSources: number[] = [];
  const ghostNodes: number[] = [];
  // The batches before the span are done, so its first task owns their nodes too.
  let zeroed = padded(1 + nodeOf.subarray(0, skipped).reduce((last, node) => Math.max(last, node), -1));
  for (const task of range(span.tasks)) {
    const firstOwned = task === 0 ? 0 : zeroed;
    const spare = padded(nodes) + task * lineNodes;
    for (let batch = startOfTask(span, task); batch < startOfTask(span, task + 1); batch++) {
      const firstGhost = ghostNodes.length;
      let reached = batch === batches - 1 ? nodes : zeroed;
      for (let lane = 0, element = batch * lanes; lane < lanes; lane++, element++) {
        for (let point = 0, at = lane; point < points; point++, at += lanes) {
          const node = element < elements ? nodeOf[element * points + point] : -1;
          const dropped = node < 0 || (fixed !== undefined && fixed[node] === 1);
          if (node >= reached) reached = node + 1;
          offsets[batch * points * lanes + at - skipped] =
            bytes * (dropped || node < firstOwned ? spare + (at % lineNodes) : node);
          if (dropped || node >= firstOwned) continue;
          ghostSources.push(at * bytes);
          ghostNodes.push(node);
        }
      }
      headers.set([zeroed * bytes, padded(reached) * bytes, firstGhost, ghostNodes.length], 4 * batch);
      zeroed = padded(reached);
    }
  }
  const ghosts = ghostNodes.length;
  const keys = Float64Array.from(ghostNodes, (node, ghost) => node * ghosts + ghost).sort();
  const targets = new Uint32Array(2 * ghosts).map(
    (_, at) => bytes * (at & 1 ? Math.floor(keys[at >> 1] / ghosts) : keys[at >> 1] % ghosts),
  );
  return {
    offsets: address - 4 * skipped,
    headers: machine.store('u32', headers),
    ghostSources: machine.store('u32', ghostSources),
    ghostTargets: machine.store('u32', targets),
    ghostNodes: keys.map((key) => Math.floor(key / ghosts)),
  };
}

/** (offsets, vector, tensor) */
export function gatherRoutine({ lanes, loadSplat, loadLane }: Arithmetic, [line, ...rest]: readonly number[]): Routine {
  const routine = new Routine(3);
  const [offsets, vector, tensor] = routine.parameters;
  const lines = sizeOf(rest);
  routine.repeat(
    lines,
    [
      [offsets, 4 * lanes * line],
      [tensor, 16 * line],
    ],
    () => {
      for (const point of range(line)) {
        const [first, ...others] = range(lanes).map((lane) =>
          i32.add(vector.get, i32.load(offsets.get, 4 * (point * lanes + lane))),
        );
        const value = others.reduce(
          (partial: Code, address, at) => loadLane(address, partial, at + 1),
          loadSplat(first),
        );
        routine.emit(v128.store(tensor.get, 16 * point, value));
      }
    },
  );
  return routine;
}

/** (offsets, vector, tensor, header, ghost sources, ghosts) */
export function scatterRoutine({ lanes, bytes, one }: Arithmetic, [line, ...rest]: readonly number[]): Routine {
  const routine = new Routine(6);
  const [offsets, vector, tensor, header, sources, ghosts] = routine.parameters;
  const field = (index: number) => i32.load(header.get, 4 * index);

  const fresh = routine.let('i32', i32.add(vector.get, field(0)));
  routine.loop(fresh, i32.add(vector.get, field(1)), 64, () =>
    routine.emit(range(4).map((part) => v128.store(fresh.get, 16 * part, v128.zero))),
  );

  const ghost = routine.let('i32', field(2));
  const entry = (list: Code, size: number) => i32.item(list, ghost.get, size);
  routine.loop(ghost, field(3), 1, () => {
    routine.emit(
      one.store(entry(ghosts.get, bytes), 0, one.load(i32.add(tensor.get, i32.load(entry(sources.get, 4))))),
    );
  });

  const lines = sizeOf(rest);
  routine.repeat(
    lines,
    [
      [offsets, 4 * lanes * line],
      [tensor, 16 * line],
    ],
    () => {
      for (const at of range(line * lanes)) {
        const address = routine.let('i32', i32.add(vector.get, i32.load(offsets.get, 4 * at))).get;
        routine.emit(one.store(address, 0, one.add(one.load(address), one.load(tensor.get, bytes * at))));
      }
    },
  );
  return routine;
}

/** The second job of a scatter. Its tasks take whole nodes, so no two add to the same one. */
export function ghostStep(
  machine: Machine,
  { one }: Arithmetic,
  plan: ScatterPlan,
  ghosts: number,
  vector: number,
): () => void {
  const { ghostNodes, ghostTargets } = plan;
  const job = new Job(machine, machine.tasksFor(ghostNodes.length));
  const { main } = job;
  const startOf = (task: number) => {
    let start = shareStart(ghostNodes.length, job.tasks, task);
    while (start > 0 && ghostNodes[start] === ghostNodes[start - 1]) start++;
    return ghostTargets + 8 * start;
  };
  const [entry, from, to] = [job.word(startOf), job.word(ghosts), job.word(vector)].map((word) =>
    main.let('i32', word),
  );
  main.loop(
    entry,
    job.word((task) => startOf(task + 1)),
    8,
    () => {
      const address = main.let('i32', i32.add(to.get, i32.load(entry.get, 4))).get;
      main.emit(one.store(address, 0, one.add(one.load(address), one.load(i32.add(from.get, i32.load(entry.get))))));
    },
  );
  return job.finish();
}
