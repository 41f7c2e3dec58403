// The frontal factorisation over several ranks. Each eliminates the unknowns that it alone has. What is left of each is one
// block of a second factorisation, which all of them make and solve with.
import { range } from '../common/arrays.js';
import type { Dissection } from '../mesh/dissection.js';
import type { Layout } from '../mesh/halo.js';
import { type Block, Frontal } from './frontal.js';

export type Factors = Pick<Frontal, 'work' | 'entries' | 'solve'> & {
  factor(blocksOf: (element: number) => Iterable<Block>): unknown;
};

/** As the ranks were partitioned. */
const halving = (low: number, high: number): Dissection =>
  high - low === 1 ? low : [halving(low, (low + high) >> 1), halving((low + high) >> 1, high)];

/** Unknowns are [field][node]. */
export function frontalOver(
  { nodes, halo }: Layout,
  fields: number,
  tree: Dissection,
  unknownsOf: (element: number) => readonly number[],
): Factors {
  const own = new Frontal(tree, fields * nodes, unknownsOf, (unknown) => unknown % nodes < (halo?.shared ?? 0));
  if (halo === undefined) return own;
  const { team, keys = [], ghosts } = halo;
  const names = team.share(
    Float64Array.from(own.kept, (unknown) => keys[unknown % nodes] * fields + Math.floor(unknown / nodes)),
  );
  const numbers = new Map([...new Set(names.flatMap((list) => [...list]))].map((name, number) => [name, number]));
  const lists = names.map((list) => Array.from(list, (name) => numbers.get(name) as number));
  const between = new Frontal(halving(0, team.size), numbers.size, (rank) => lists[rank]);
  const [places, shared] = [lists[team.rank], new Float64Array(numbers.size)];
  return {
    work: team.max(own.work) + between.work,
    entries: team.max(own.entries) + between.entries + lists.reduce((total, { length }) => total + length ** 2, 0),
    factor(blocksOf) {
      const { values, stride } = own.factor(blocksOf);
      const packed = new Float64Array(places.length ** 2);
      for (const row of range(places.length))
        packed.set(values.subarray(row * stride, row * stride + row + 1), row * places.length);
      const blocks = team.share(packed);
      between.factor((rank) => [{ unknowns: lists[rank], values: blocks[rank], stride: lists[rank].length }]);
    },
    solve(x) {
      // Every copy of a shared node has its whole right side, which must count once.
      for (const unknown of own.kept) if (unknown % nodes < ghosts) x[unknown] = 0;
      own.solve(x, () => {
        shared.fill(0);
        for (const [at, unknown] of own.kept.entries()) shared[places[at]] = x[unknown];
        between.solve(team.reduce(shared, 'sum'));
        for (const [at, unknown] of own.kept.entries()) x[unknown] = shared[places[at]];
      });
    },
  };
}
