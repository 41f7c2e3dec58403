// Gmsh's element types and node order, from "MSH file format" and "Node ordering" in its reference manual.
import { range } from '../../common/arrays.js';

export interface CellType {
  /** Plural, for messages. */
  readonly shape: string;
  readonly dimension: number;
  readonly order: number;
  readonly nodes: number;
  /** Points, lines, quadrilaterals and hexahedra. */
  readonly tensor: boolean;
}

interface Family {
  shape: string;
  dimension: number;
  corners: number;
  edges: number;
  nodes: (order: number) => number;
  /** Type numbers from order 1 up. */
  complete: number[];
  /** Type numbers from order 2 up, for cells with nodes on their edges only. */
  incomplete: number[];
}

const from = (first: number, count: number) => range(count).map((step) => first + step);

// biome-ignore format: a table reads best one row a family
const families: Family[] = [
  { shape: 'points', dimension: 0, corners: 1, edges: 0, nodes: () => 1, complete: [15], incomplete: [] },
  { shape: 'lines', dimension: 1, corners: 2, edges: 1, nodes: (n) => n + 1, complete: [1, 8, 26, 27, 28, ...from(62, 5)], incomplete: [] },
  { shape: 'quadrilaterals', dimension: 2, corners: 4, edges: 4, nodes: (n) => (n + 1) ** 2,
    complete: [3, 10, 36, 37, 38, ...from(47, 5)], incomplete: [16, 39, 40, 41, ...from(57, 5)] },
  { shape: 'hexahedra', dimension: 3, corners: 8, edges: 12, nodes: (n) => (n + 1) ** 3,
    complete: [5, 12, ...from(92, 7)], incomplete: [17, ...from(99, 7)] },
  { shape: 'triangles', dimension: 2, corners: 3, edges: 3, nodes: (n) => ((n + 1) * (n + 2)) / 2,
    complete: [2, 9, 21, 23, 25, ...from(42, 5)], incomplete: [9, 20, 22, 24, ...from(52, 5)] },
  { shape: 'tetrahedra', dimension: 3, corners: 4, edges: 6, nodes: (n) => ((n + 1) * (n + 2) * (n + 3)) / 6,
    complete: [4, 11, 29, 30, 31, ...from(71, 5)], incomplete: [11, 137, 32, 33, ...from(79, 5)] },
  { shape: 'prisms', dimension: 3, corners: 6, edges: 9, nodes: (n) => ((n + 1) ** 2 * (n + 2)) / 2,
    complete: [6, 13, 90, 91, ...from(106, 5)], incomplete: [18, ...from(111, 7)] },
  { shape: 'pyramids', dimension: 3, corners: 5, edges: 8, nodes: (n) => ((n + 1) * (n + 2) * (2 * n + 3)) / 6,
    complete: [7, 14, ...from(118, 7)], incomplete: [19, ...from(125, 7)] },
];

export const cellTypes: ReadonlyMap<number, CellType> = new Map(
  families.flatMap(({ shape, dimension, corners, edges, nodes, complete, incomplete }) => {
    const type = (order: number, count: number) => ({
      shape,
      dimension,
      order,
      nodes: count,
      tensor: corners === 2 ** dimension,
    });
    return [
      ...complete.map((number, at) => [number, type(at + 1, nodes(at + 1))] as const),
      ...incomplete.map((number, at) => [number, type(at + 2, corners + edges * (at + 1))] as const),
    ];
  }),
);

const digits = (words: string) => words.split(' ').map((word) => [...word].map(Number));
const cornerIndices = digits('000 100 110 010 001 101 111 011');
const quadrilateralEdges = digits('01 12 23 30');
const hexahedronEdges = digits('01 03 04 12 15 23 26 37 45 47 56 67');
const hexahedronFaces = digits('0321 0154 0473 1265 2376 4567');

/** Each node's lattice indices: corners, then edges, faces and the interior, the last two like cells of order - 2. */
function nodeIndices(dimension: number, order: number): number[][] {
  if (order <= 0) return order === 0 ? [Array(dimension).fill(0)] : [];
  const corners = cornerIndices.slice(0, 2 ** dimension).map((corner) => corner.slice(0, dimension));
  /** The point `steps[k]` lattice steps from corner `origin` towards corner `targets[k]`, for each k. */
  const walk = (origin: number, targets: number[], steps: number[]) =>
    corners[origin].map((start, axis) =>
      targets.reduce((index, target, k) => index + steps[k] * (corners[target][axis] - start), start * order),
    );
  const inner = (innerDimension: number) =>
    nodeIndices(innerDimension, order - 2).map((node) => node.map((index) => index + 1));
  const edges = dimension === 2 ? quadrilateralEdges : hexahedronEdges;
  const faces = dimension === 2 ? [] : hexahedronFaces;
  return [
    ...corners.map((corner) => corner.map((end) => end * order)),
    ...edges.flatMap(([start, end]) => from(1, order - 1).map((step) => walk(start, [end], [step]))),
    ...faces.flatMap(([origin, first, , last]) => inner(2).map((steps) => walk(origin, [first, last], steps))),
    ...inner(dimension),
  ];
}

/** For each node of a quadrilateral or hexahedron, its place in the cell's uniform lattice, first axis fastest. */
export function latticePoints({ dimension, order, nodes }: Pick<CellType, 'dimension' | 'order' | 'nodes'>): number[] {
  return nodeIndices(dimension, order)
    .slice(0, nodes)
    .map((indices) => indices.reduceRight((point, index) => point * (order + 1) + index));
}
