// One rank's share of a mesh. Every rank has the whole mesh's topology, so elements and faces keep their numbers in it;
// only data at the points of elements go by the part's own numbers.

import { InputError } from '../common/errors.js';
import { alone, type Team } from '../common/team.js';
import { counted } from '../common/text.js';
import { neighborExchange } from './halo.js';
import type { Mesh } from './mesh.js';
import { type Numbering, numberNodes } from './numbering.js';
import { elementsOfRank } from './partition.js';

export class Part {
  /** Each own element's number in the mesh. Those of the border, which touch another rank's, come first. */
  readonly elements: Int32Array;
  /** For each element of the mesh, its number here, or -1. */
  readonly places: Int32Array;
  /** The faces between ranks, over the whole mesh. */
  readonly cut: number = 0;
  private readonly border: number = 0;
  /** The other ranks' elements that touch the border. */
  private readonly fringe: number[] = [];
  /** For each element of the mesh. */
  readonly rankOf: Float64Array;

  constructor(
    readonly mesh: Mesh,
    readonly team: Team = alone,
  ) {
    const { dimension, elements, neighbors } = mesh;
    if (elements < team.size)
      throw new InputError(`it has ${counted(elements, 'element')}, too few for ${team.size} ranks.`, ['mesh']);
    this.places = new Int32Array(elements).map((_, element) => element);
    this.elements = this.places;
    const rankOf = new Float64Array(elements);
    this.rankOf = rankOf;
    if (team.size === 1) return;

    const own = elementsOfRank(mesh, team.size, team.rank);
    for (const element of own) rankOf[element] = team.rank;
    team.reduce(rankOf, 'sum');
    const rankAt = (face: number) => rankOf[Math.floor(face / (2 * dimension))];
    this.cut = neighbors.reduce(
      (count, other, face) => count + Number(other > face && rankAt(other) !== rankAt(face)),
      0,
    );

    // Each vertex gets the flag 1 from an own element, and 2 from any other.
    const vertices = numberNodes(mesh, 1);
    const flags = new Uint8Array(vertices.nodes);
    for (const [corner, vertex] of vertices.nodeOf.entries())
      flags[vertex] |= rankOf[corner >> dimension] === team.rank ? 1 : 2;
    const touches = (element: number) =>
      vertices.nodeOf.subarray(element << dimension, (element + 1) << dimension).some((vertex) => flags[vertex] === 3);
    const border = own.filter(touches);
    this.border = border.length;
    this.elements = Int32Array.from([...border, ...own.filter((element) => !touches(element))]);
    this.fringe = [...this.places.filter((element) => rankOf[element] !== team.rank && touches(element))];
    this.places.fill(-1);
    for (const [place, element] of this.elements.entries()) this.places[element] = place;
  }

  /** Those of some faces of the mesh that are here, by their numbers here. */
  ownFaces(faces: Iterable<number>): number[] {
    const sides = 2 * this.mesh.dimension;
    return [...faces].flatMap((face) => {
      const place = this.places[Math.floor(face / sides)];
      return place < 0 ? [] : [place * sides + (face % sides)];
    });
  }

  /** From some values for each own element, gives every rank those of all the mesh's. */
  everywhere(values: Float64Array): Float64Array {
    if (this.team.size === 1) return values;
    const each = values.length / this.elements.length;
    const all = new Float64Array(each * this.mesh.elements);
    for (const [place, element] of this.elements.entries())
      all.set(values.subarray(place * each, (place + 1) * each), element * each);
    return this.team.reduce(all, 'sum');
  }

  /** The own elements' nodes. All elements around a shared node are in the border or the fringe, so no message is needed to find them. */
  number(order: number): Numbering {
    const { mesh, team, elements, border, rankOf } = this;
    if (team.size === 1) return numberNodes(mesh, order);
    const members = Int32Array.from([...elements, ...this.fringe]);
    const wider = numberNodes(mesh, order, { members });
    const points = wider.nodeOf.length / members.length;
    const nodeOf = wider.nodeOf.slice(0, elements.length * points);
    // Nodes are numbered as they are first reached, so the own ones come first.
    const nodes = 1 + nodeOf.reduce((last, node) => Math.max(last, node));

    /** By shared node: the other ranks that have it, and the least number of its points in the whole mesh. */
    const found = new Map<number, { ranks: Set<number>; key: number }>();
    const visit = (first: number, end: number, use: (node: number, element: number, key: number) => void) => {
      for (let at = first * points; at < end * points; at++) {
        const element = members[Math.floor(at / points)];
        if (wider.nodeOf[at] < nodes) use(wider.nodeOf[at], element, element * points + (at % points));
      }
    };
    visit(elements.length, members.length, (node, element, key) => {
      const known = found.get(node) ?? { ranks: new Set(), key };
      found.set(node, { ranks: known.ranks.add(rankOf[element]), key: Math.min(key, known.key) });
    });
    visit(0, border, (node, _, key) => {
      const known = found.get(node);
      if (known) known.key = Math.min(key, known.key);
    });

    const byKey = [...found]
      .map(([node, { ranks, key }]) => ({ node, ranks, key, ghost: Math.min(...ranks) < team.rank }))
      .sort((a, b) => a.key - b.key);
    const shared = byKey.toSorted((a, b) => Number(b.ghost) - Number(a.ghost));
    const numbers = new Int32Array(nodes).fill(-1);
    for (const [number, { node }] of shared.entries()) numbers[node] = number;
    for (let node = 0, next = shared.length; node < nodes; node++) if (numbers[node] < 0) numbers[node] = next++;
    for (let at = 0; at < nodeOf.length; at++) nodeOf[at] = numbers[nodeOf[at]];

    const others = [...new Set(shared.flatMap(({ ranks }) => [...ranks]))].sort((a, b) => a - b);
    const listFor = (rank: number) =>
      Int32Array.from(
        byKey.filter(({ ranks }) => ranks.has(rank)),
        ({ node }) => numbers[node],
      );
    const ghosts = shared.filter(({ ghost }) => ghost).length;
    const halo = {
      team,
      shared: shared.length,
      ghosts,
      total: team.sum(nodes - ghosts),
      keys: Float64Array.from(shared, ({ key }) => key),
      start: neighborExchange(team, new Map(others.map((rank) => [rank, listFor(rank)])), shared.length),
    };
    return { shape: wider.shape, elements: elements.length, nodes, nodeOf, halo, border };
  }
}
