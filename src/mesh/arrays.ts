// A mesh from a caller's own arrays.
import { createMatrix, tensorProduct } from '../basis/tensor.js';
import { range, split } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import type { MeshDescription, Placement } from './mesh.js';

export interface MeshArrays {
  readonly dimension: 2 | 3;
  /** x, y (and z) of each vertex in turn. */
  readonly vertices: ArrayLike<number>;
  /** Each cell's vertices, counted from 0, in Gmsh's and VTK's order: round a quadrilateral, and in 3D then round the opposite one. */
  readonly cells: ArrayLike<number>;
  /** By name: the vertices of each face in turn, two in 2D and four in 3D. */
  readonly boundaries?: Readonly<Record<string, ArrayLike<number>>>;
  /** Moves every point of the straight-sided mesh, which curves its cells. */
  readonly map?: (x: number, y: number, z: number) => ArrayLike<number>;
}

export function describeArrays(arrays: MeshArrays): MeshDescription {
  const { dimension, vertices, cells, boundaries = {}, map, ...rest } = arrays;
  const [unknown] = Object.keys(rest);
  if (unknown)
    throw new InputError('this key is unknown. Keys here: dimension, vertices, cells, boundaries, map.', [unknown]);
  if (map !== undefined && typeof map !== 'function')
    throw new InputError('give a function, such as (x, y) => [x, 2*y].', ['map']);
  if (dimension !== 2 && dimension !== 3) throw new InputError('it must be 2 or 3.', ['dimension']);
  const read = (
    values: ArrayLike<number>,
    width: number,
    path: string[],
    valid: (value: number) => boolean,
    rule: string,
  ) => {
    if (!(values?.length > 0 && values.length % width === 0))
      throw new InputError(`give a flat list of numbers, whose length is a multiple of ${width}.`, path);
    const wrong = Array.prototype.findIndex.call(values, (value) => !valid(value));
    if (wrong >= 0) throw new InputError(`it is ${values[wrong]}, but must be ${rule}.`, [...path, wrong]);
    return Array.from(values);
  };
  const positions = read(vertices, dimension, ['vertices'], Number.isFinite, 'a finite number');
  const count = positions.length / dimension;
  const isVertex = (value: number) => Number.isInteger(value) && value >= 0 && value < count;
  const indices = (values: ArrayLike<number>, width: number, ...path: string[]) =>
    read(values, width, path, isVertex, `a vertex from 0 to ${count - 1}`);
  // Going round a face differs from tensor order in its last two corners.
  const corners = Int32Array.from(indices(cells, 2 ** dimension, 'cells'), (_, at) => cells[at ^ ((at >> 1) & 1)]);
  const groups = Object.entries(boundaries).map(([name, faces]) => ({
    name: name.normalize(),
    faces: indices(faces, 2 ** (dimension - 1), 'boundaries', name),
  }));

  const place: Placement = (along) => {
    const blend = tensorProduct(
      createMatrix(along.length, 2, (point, end) => (1 + (2 * end - 1) * along[point]) / 2),
      dimension,
    );
    return (element, coordinates) => {
      const axes = split(coordinates, dimension);
      const own = corners.subarray(element << dimension, (element + 1) << dimension);
      for (const [axis, values] of axes.entries())
        blend(
          Float64Array.from(own, (vertex) => positions[vertex * dimension + axis]),
          values,
        );
      for (const point of map ? range(axes[0].length) : []) {
        const moved = map?.(axes[0][point], axes[1][point], axes[2]?.[point] ?? 0);
        for (const [axis, values] of axes.entries()) values[point] = moved?.[axis] as number;
      }
    };
  };
  return { dimension, corners, place, groups, periodic: [], notes: [] };
}
