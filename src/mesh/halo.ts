// The nodes that a rank shares with others. Each rank keeps its own copy of them, and all copies have the same value.
import { maxMagnitude, sum } from '../common/arrays.js';
import { combine, type Reduction, type Team } from '../common/team.js';

export interface Halo {
  readonly team: Team;
  /** The shared nodes come first; and first among them the ghosts, which a lower rank counts in sums. */
  readonly shared: number;
  readonly ghosts: number;
  /** The distinct nodes of all ranks. */
  readonly total: number;
  /** For each shared node, a number by which all ranks know it. */
  readonly keys?: Float64Array;
  /** Starts combining the copies of each shared node, and returns a function that finishes. `values` is [field][node]. */
  start(values: Float64Array, fields: number, reduction: Reduction): () => void;
}

/** What a vector has values for. Without a halo, every rank has all of them. */
export interface Layout {
  readonly nodes: number;
  readonly halo?: Halo;
}

/** By rank, in increasing order: the nodes shared with it, in an order that both agree on. */
export type Peers = ReadonlyMap<number, Int32Array>;

/** One message each way with each peer. Terms are taken in the order of the ranks, so all copies get the same bits. */
export function neighborExchange(team: Team, peers: Peers, shared: number): Halo['start'] {
  const lists = [...peers.values()];
  const below = [...peers.keys()].filter((rank) => rank < team.rank).length;
  const everyShared = new Int32Array(shared).map((_, node) => node);
  const createBuffers = (fields: number) => {
    const [sends, receives] = [0, 1].map(() =>
      [...peers].map(([rank, { length }]) => ({ rank, values: new Float64Array(fields * length) })),
    );
    const own = new Float64Array(fields * shared);
    const terms = receives.map(({ values }, at): [Int32Array, Float64Array] => [lists[at], values]);
    return { sends, receives, own, terms: terms.toSpliced(below, 0, [everyShared, own]) };
  };
  const buffers: ReturnType<typeof createBuffers>[] = [];
  return (values, fields, reduction) => {
    buffers[fields] ??= createBuffers(fields);
    const { sends, receives, own, terms } = buffers[fields];
    const stride = values.length / fields;
    for (const [peer, nodes] of lists.entries()) {
      const packed = sends[peer].values;
      for (let field = 0, at = 0; field < fields; field++)
        for (let index = 0; index < nodes.length; index++) packed[at++] = values[field * stride + nodes[index]];
    }
    const wait = team.post(sends, receives);
    return () => {
      wait();
      for (let field = 0, start = 0; field < fields; field++, start += stride) {
        own.set(values.subarray(start, start + shared), field * shared);
        values.fill(reduction === 'max' ? -Infinity : 0, start, start + shared);
      }
      for (const [nodes, packed] of terms) {
        for (let field = 0, at = 0; field < fields; field++) {
          for (let index = 0; index < nodes.length; index++) {
            const place = field * stride + nodes[index];
            values[place] = combine(reduction, values[place], packed[at++]);
          }
        }
      }
    };
  };
}

/** For scattering into a vector of which every rank has all. */
export const sharedByAll = (team: Team, nodes: number): Halo => ({
  team,
  shared: nodes,
  ghosts: team.rank === 0 ? 0 : nodes,
  total: nodes,
  start: (values, _, reduction) => () => team.reduce(values, reduction),
});

/** For values that belong to one rank each. */
export const unshared = (team: Team, nodes: number): Layout =>
  team.size === 1
    ? { nodes }
    : { nodes, halo: { team, shared: 0, ghosts: 0, total: team.sum(nodes), start: () => () => {} } };

/** Completes, in place, what each rank has assembled from its own elements. `values` is [field][node]. */
export function completed({ nodes, halo }: Layout, values: Float64Array, reduction: Reduction = 'sum'): Float64Array {
  halo?.start(values, values.length / nodes, reduction)();
  return values;
}

/**
 * Where several elements set a node, the last one's value stands, as on a periodic seam. `turns` tells, for each shared node,
 * when this rank last set it, counting over the whole mesh.
 */
export function keepLatest(layout: Layout, values: Float64Array, turns: Float64Array): Float64Array {
  const latest = turns.slice();
  layout.halo?.start(latest, 1, 'max')();
  for (const [node, turn] of turns.entries()) if (turn < latest[node]) values[node] = -Infinity;
  return completed(layout, values, 'max');
}

export const distinctNodes = ({ nodes, halo }: Layout): number => halo?.total ?? nodes;

export const sumOver = ({ halo }: Layout, values: Float64Array): number =>
  halo ? halo.team.sum(sum(values.subarray(halo.ghosts))) : sum(values);

export const largestOver = ({ halo }: Layout, values: Float64Array): number =>
  halo ? halo.team.max(maxMagnitude(values)) : maxMagnitude(values);
