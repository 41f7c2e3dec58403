// From the `mesh` entry of a case to a mesh.
import { arrays, range } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import { readMeshFile } from '../formats/mesh-file.js';
import { compileFormulas } from '../formula/evaluate.js';
import { suppliesOf } from '../formula/expression.js';
import { type Box, describeBox } from '../mesh/box.js';
import { connect } from '../mesh/connect.js';
import { axisNames, type Mesh, type MeshDescription } from '../mesh/mesh.js';
import { pairBoundaries } from '../mesh/vertices.js';
import { requireFinite } from '../operators/sampler.js';
import { type Definitions, requireLength } from './definitions.js';
import { type BoxEntry, type MeshEntry, shapeNames } from './schema-mesh.js';

export type ReadFile = (name: string) => Promise<Uint8Array>;

/** A file's contents, or a mesh that the caller has already made. */
type OpenMesh = (name: string) => Promise<Uint8Array | MeshDescription>;

/** Called as soon as the size is known, and before anything of that size is built. It may throw. */
export type SizeCheck = (size: Pick<Mesh, 'dimension' | 'elements'>) => void;

const at = (...keys: (string | number)[]) => ['mesh', 'box', ...keys];

function edgesOf(
  { from, to, elements, edges }: BoxEntry,
  definitions: Definitions,
  check: (counts: number[]) => void,
): number[][] {
  if (edges ? from || to || elements : !(from && to && elements))
    throw new InputError('give either from, to and elements, or edges.', at());
  const counts = edges?.map((list) => list.length - 1) ?? (elements as number[]);
  if (counts.length !== 2 && counts.length !== 3)
    throw new InputError(`a box has 2 or 3 axes, not ${counts.length}.`, at(edges ? 'edges' : 'elements'));
  check(counts);
  const increasing = (list: number[]) =>
    list.length > 1 && list.every((edge, index) => index === 0 || edge > list[index - 1]);

  if (edges) {
    const lists = edges.map((list, axis) => definitions.numbers(list, at('edges', axis)));
    const wrong = lists.findIndex((list) => !increasing(list));
    if (wrong < 0) return lists;
    throw new InputError(
      'give two or more edges, each greater than the last. Write decimals with a point, not a comma.',
      at('edges', wrong),
    );
  }
  const [low, high] = Object.entries({ from, to }).map(([key, corner = []]) => {
    requireLength(corner, counts.length, at(key));
    return definitions.numbers(corner, at(key));
  });
  return counts.map((count, axis) => {
    const list = [...range(count).map((index) => low[axis] + ((high[axis] - low[axis]) * index) / count), high[axis]];
    if (!increasing(list))
      throw new InputError(`it must be greater than from[${axis}], which is ${low[axis]}.`, at('to', axis));
    return list;
  });
}

function mapOf(sources: BoxEntry['map'], dimension: number, definitions: Definitions): Box['map'] {
  if (sources === undefined) return undefined;
  requireLength(sources, dimension, at('map'));
  const formulas = sources.map((source, axis) => definitions.formula(source, at('map', axis)));
  const supplied = formulas.find(({ expression }) => suppliesOf([expression]).size > 0);
  if (supplied) throw new InputError('the mesh cannot depend on parameters, functions or arrays.', supplied.path);
  const evaluate = compileFormulas(formulas.map(({ expression }) => expression));
  let mapped = arrays(dimension, 0);
  return (coordinates) => {
    const [x, y, z = 0] = coordinates;
    if (mapped[0].length !== x.length) mapped = arrays(dimension, x.length);
    evaluate({ x, y, z, t: 0 }, mapped);
    for (const [axis, values] of mapped.entries()) requireFinite(formulas[axis], values, coordinates);
    for (const [axis, values] of mapped.entries()) coordinates[axis].set(values);
  };
}

function boxOf(entry: BoxEntry, definitions: Definitions, checkSize: SizeCheck): Box {
  const edges = edgesOf(entry, definitions, (counts) =>
    checkSize({
      dimension: counts.length,
      elements: counts.reduce((product, count) => product * count),
    }),
  );
  const periodic = [...new Set(entry.periodic)].map((name) => axisNames.indexOf(name));
  if (periodic.includes(edges.length)) throw new InputError('a 2D box has no axis z.', at('periodic'));
  return { edges, periodic, map: mapOf(entry.map, edges.length, definitions) };
}

export async function loadMesh(
  entry: MeshEntry,
  definitions: Definitions,
  open: OpenMesh,
  checkSize: SizeCheck,
): Promise<Mesh> {
  const { file, box, periodic = [] } = entry;
  const shape = shapeNames.find((name) => entry[name]);
  if (shape)
    throw new InputError('collocation solves on this shape without a mesh, so it has none to give.', ['mesh', shape]);
  let description: MeshDescription;
  if (file !== undefined && box === undefined) {
    try {
      const opened = await open(file);
      description = 'corners' in opened ? opened : readMeshFile(opened, file);
    } catch (error) {
      throw error instanceof InputError ? new InputError(error.message, ['mesh', 'file']) : error;
    }
    checkSize({
      dimension: description.dimension,
      elements: description.corners.length >> description.dimension,
    });
  } else if (box !== undefined && file === undefined) {
    description = describeBox(boxOf(box, definitions, checkSize));
  } else {
    throw new InputError('give exactly one of file and box.', ['mesh']);
  }
  if (periodic === false) return connect({ ...description, periodic: [] });
  const links = periodic.map((pair, index) =>
    pairBoundaries(description, pair.map(String), ['mesh', 'periodic', index]),
  );
  return connect({ ...description, periodic: [...links, ...description.periodic] });
}
