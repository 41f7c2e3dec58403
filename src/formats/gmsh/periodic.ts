// Gmsh's node pairs are incomplete: a transfinite surface may list none, and a corner has one master even where several
// directions are periodic. So a link also matches, by position, every vertex that its two entities are known to have.
import { dot, range } from '../../common/arrays.js';
import type { PeriodicLink } from '../../mesh/mesh.js';
import { matchVertices, translationBetween, type Vertices } from '../../mesh/vertices.js';
import type { GmshFile } from './parse.js';

/** Adds the nodes on an entity and on all that bounds it. */
function addClosure(file: GmshFile, dimension: number, tag: number, nodes: Set<number>): void {
  const entity = file.entities[dimension].get(tag);
  for (const [start, end] of entity?.nodeRuns ?? []) for (let node = start; node < end; node++) nodes.add(node);
  for (const bound of new Set(entity?.boundary)) addClosure(file, dimension - 1, bound, nodes);
}

/** `vertices` has the file's own three coordinates, and a finite tolerance at the corners of cells. */
export function periodicLinks(file: GmshFile, faceDimension: number, vertices: Vertices): PeriodicLink[] {
  const isCorner = (node: number) => vertices.tolerances[node] < Infinity;
  const faceBlocks = file.blocks.filter(({ type }) => type.dimension === faceDimension);
  const onRims = file.periodic.flatMap(({ dimension, pairs }) => (dimension < faceDimension ? pairs.flat() : []));

  const cornersOn = (tag: number, paired: number[]) => {
    const nodes = new Set(faceBlocks.flatMap((block) => (block.entity === tag ? block.nodes : [])));
    addClosure(file, faceDimension, tag, nodes);
    // Version 2.2 says nothing of an entity whose faces it did not save, but its rim is among the lower links.
    return [...new Set([...(nodes.size > 0 ? nodes : onRims), ...paired])].filter(isCorner);
  };

  const faceRecords = file.periodic.filter(({ dimension }) => dimension === faceDimension);
  return faceRecords.map(({ entity, master, affine, pairs }) => {
    const [originals, images] = [0, 1].map((end) => pairs.map((pair) => pair[end]));
    const [from, to] = [cornersOn(master, originals), cornersOn(entity, images)];
    const cornerPairs = pairs.filter((pair) => pair.every(isCorner));
    const transform = (position: number[]) => range(3).map((row) => dot([...position, 1], affine.slice(4 * row)));
    const [known, knownImages] =
      cornerPairs.length > 0 ? [0, 1].map((end) => cornerPairs.map((pair) => pair[end])) : [from, to];
    const move = affine.length > 0 ? transform : translationBetween(vertices, known, knownImages);
    return new Map([...matchVertices(vertices, from, to, move), ...cornerPairs]);
  });
}
