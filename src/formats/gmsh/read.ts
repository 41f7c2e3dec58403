// From a Gmsh file's sections to a mesh description.
import { interpolationMatrix, uniformNodes } from '../../basis/lagrange.js';
import { tensorProduct } from '../../basis/tensor.js';
import { cross, dot, normalized, range, split } from '../../common/arrays.js';
import { InputError } from '../../common/errors.js';
import { counted, formatPoint } from '../../common/text.js';
import { edgeBlending } from '../../mesh/blending.js';
import type { FaceGroup, MeshDescription, Placement } from '../../mesh/mesh.js';
import { TupleTable } from '../../mesh/tuples.js';
import { verticesOf } from '../../mesh/vertices.js';
import { type CellType, latticePoints } from './cell-types.js';
import { type CellBlock, GmshFile } from './parse.js';
import { periodicLinks } from './periodic.js';

interface Cell {
  readonly block: CellBlock;
  /** Where its nodes start in the block. */
  readonly start: number;
}

const noCells = (found: string, group: string) =>
  new InputError(
    `it holds ${found} but no cells. Once a model has physical groups, Gmsh saves only what is in them, and this one ` +
      `has them for the boundary only. Add a ${group} for the domain and mesh again. (Or was it meshed in too few dimensions?)`,
  );

function refuseOtherShapes(blocks: CellBlock[]): void {
  const others = blocks.filter(({ type }) => !type.tensor);
  if (others.length === 0) return;
  const shapes = [...new Set(others.map(({ type }) => type.shape))].join(' and ');
  const count = others.reduce((total, { labels }) => total + labels.length, 0);
  const advice =
    others[0].type.dimension === 2
      ? 'quadrilaterals only. Add "Mesh.RecombineAll = 1; Mesh.SubdivisionAlgorithm = 1;" to the .geo file'
      : 'hexahedra only. Extrude a recombined surface with "Layers{n}; Recombine;", use Transfinite Volume, or split ' +
        'every cell with "Mesh.SubdivisionAlgorithm = 2;"';
  throw new InputError(
    `it has ${shapes} (${count}, such as element ${others[0].labels[0]}), and Lobatto takes ${advice}.`,
  );
}

/** Version 2.2 repeats a cell for each physical group that it is in; each is kept once. */
function collectCells(
  blocks: CellBlock[],
  dimension: number,
): { cells: Cell[]; corners: Int32Array; labels: number[] } {
  const cornerPoints = latticePoints({ dimension, order: 1, nodes: 2 ** dimension });
  const total = blocks.reduce((count, block) => count + block.labels.length, 0);
  const seen = new TupleTable(cornerPoints.length, total);
  const corners = new Int32Array(total << dimension);
  const own = new Int32Array(cornerPoints.length);
  const cells: Cell[] = [];
  const labels: number[] = [];
  for (const block of blocks) {
    for (const [at, label] of block.labels.entries()) {
      const start = at * block.type.nodes;
      for (let node = 0; node < own.length; node++) own[cornerPoints[node]] = block.nodes[start + node];
      if (seen.add(own) < cells.length) continue;
      corners.set(own, cells.length << dimension);
      cells.push({ block, start });
      labels.push(label);
    }
  }
  return { cells, corners: corners.slice(0, cells.length << dimension), labels };
}

/** `positions` is [node][3], of which the first `dimension` are used. */
function placeCells(cells: Cell[], positions: Float64Array, dimension: number): Placement {
  return (targets) => {
    const placerFor = (type: CellType) => {
      const points = latticePoints(type);
      const lattice = new Float64Array((type.order + 1) ** dimension);
      const complete = points.length < lattice.length ? edgeBlending(dimension, type.order) : undefined;
      const interpolate = tensorProduct(interpolationMatrix(uniformNodes(type.order), targets), dimension);
      return ({ block: { nodes }, start }: Cell, axis: number, values: Float64Array) => {
        // Differences from one corner keep their digits on a mesh far from the origin.
        const origin = positions[3 * nodes[start] + axis];
        for (let node = 0; node < points.length; node++)
          lattice[points[node]] = positions[3 * nodes[start + node] + axis] - origin;
        complete?.(lattice);
        interpolate(lattice, values);
        for (let point = 0; point < values.length; point++) values[point] += origin;
      };
    };
    const placers = new Map<CellType, ReturnType<typeof placerFor>>();
    return (element, coordinates) => {
      const { type } = cells[element].block;
      const placer = placers.get(type) ?? placerFor(type);
      placers.set(type, placer);
      for (const [axis, values] of split(coordinates, dimension).entries()) placer(cells[element], axis, values);
    };
  };
}

/** Expresses a mesh of quadrilaterals in two axes of its plane. Returns nothing if it is not planar. */
function flatten(positions: Float64Array, blocks: CellBlock[], notes: string[]): Float64Array | undefined {
  const origin = blocks[0].nodes[0];
  const offset = (node: number) => range(3).map((axis) => positions[3 * node + axis] - positions[3 * origin + axis]);
  const reachAlong = (direction: number[]) => {
    const [x, y, z] = direction;
    const along = (node: number) => x * positions[3 * node] + y * positions[3 * node + 1] + z * positions[3 * node + 2];
    const reachOf = (nodes: number[]) =>
      nodes.reduce((reach, node) => Math.max(reach, Math.abs(along(node) - along(origin))), 0);
    return blocks.reduce((reach, { nodes }) => Math.max(reach, reachOf(nodes)), 0);
  };
  const axes = range(3).map((axis) => range(3).map((other) => Number(other === axis)));
  const tolerance = 1e-7 * Math.max(...axes.map(reachAlong));
  const tilted = normalized(cross(offset(blocks[0].nodes[1]), offset(blocks[0].nodes[3])));
  const normal = [...axes.toReversed(), tilted].find((direction) => reachAlong(direction) <= tolerance);
  if (normal === undefined || normal === axes[2]) return normal && positions;

  const steepest = normal.findIndex((component) => Math.abs(component) > 0.57);
  const frame = [normal];
  for (const axis of axes.toSpliced(steepest, 1)) {
    const without = (rest: number[], done: number[]) => rest.map((value, at) => value - dot(axis, done) * done[at]);
    frame.push(normalized(frame.reduce(without, axis)));
  }
  notes.push(
    `The mesh is planar, so it is 2D, with x along ${formatPoint(frame[1])} and y along ${formatPoint(frame[2])}.`,
  );
  return positions.map((_, at) => dot(frame[(at + 1) % 3], positions.subarray(at - (at % 3))));
}

function collectGroups(file: GmshFile, dimension: number): FaceGroup[] {
  const faces = new Map<number, number[]>([...file.names[dimension].keys()].map((number) => [number, []]));
  for (const { type, physicals, nodes } of file.blocks) {
    if (type.dimension !== dimension || !type.tensor) continue;
    for (const number of new Set(physicals)) {
      const corners = faces.get(number) ?? [];
      faces.set(number, corners);
      for (let at = 0; at < nodes.length; at++) if (at % type.nodes < 2 ** dimension) corners.push(nodes[at]);
    }
  }
  const groups = [...faces].map(([number, corners]) => ({
    name: file.names[dimension].get(number),
    number,
    faces: corners,
  }));
  return groups.sort((first, second) => first.number - second.number);
}

export function readGmsh(bytes: Uint8Array): MeshDescription {
  const file = new GmshFile(bytes);
  const filled = file.blocks.filter(({ labels }) => labels.length > 0);
  const dimension = filled.reduce((highest, { type }) => Math.max(highest, type.dimension), -1);
  if (dimension < 0)
    throw new InputError(
      'it has no elements. Either it is truncated, or it was saved before meshing: run gmsh -2 or -3.',
    );
  if (dimension < 2) throw noCells('only points and lines', 'Physical Surface');
  const blocks = filled.filter(({ type }) => type.dimension === dimension);
  refuseOtherShapes(blocks);

  const notes: string[] = [];
  const { cells, corners, labels } = collectCells(blocks, dimension);
  const positions = dimension === 3 ? file.positions : flatten(file.positions, blocks, notes);
  const onlyFacesOfVolumes = dimension === 2 && file.entities[3].size > 0 && filled.length === blocks.length;
  if (positions === undefined || onlyFacesOfVolumes)
    throw noCells(`the ${counted(cells.length, 'face')} of a 3D model`, 'Physical Volume');

  const place = placeCells(cells, positions, dimension);
  const inSpace = () => ({ ...verticesOf({ dimension, corners, place }), dimension: 3, positions: file.positions });
  const periodic = file.periodic.length > 0 ? periodicLinks(file, dimension - 1, inSpace()) : [];
  return { dimension, corners, place, labels, groups: collectGroups(file, dimension - 1), periodic, notes };
}
