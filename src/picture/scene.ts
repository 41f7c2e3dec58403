// Cuts what a view sees of the elements into triangles a few pixels wide, on which the polynomials are as good as linear.
import { interpolationMatrix, uniformNodes } from '../basis/lagrange.js';
import { contract, type Matrix } from '../basis/tensor.js';
import { dot, range, split } from '../common/arrays.js';
import type { Grid } from '../mesh/grid.js';
import { frameOf, type View } from './view.js';

const cellPixels = 4;
const maxCells = { surface: 96, slice: 18 };

/** A lattice of samples in an element: over all of it, or on one face. */
interface Patch {
  readonly element: number;
  /** The reference positions along each axis, and the matrices that interpolate to them. */
  readonly lines: readonly { readonly positions: Float64Array; readonly matrix: Matrix }[];
  readonly first: number;
  readonly count: number;
  readonly sliced: boolean;
}

/** A cube as six tetrahedra round its diagonal. A corner's bits are its place along the axes. */
const tetrahedra = [
  [1, 3],
  [1, 5],
  [2, 3],
  [2, 6],
  [4, 5],
  [4, 6],
].map((middle) => [0, ...middle, 7]);

export class Scene {
  readonly patches: Patch[] = [];
  /** [triangle][three vertices, then its patch] */
  readonly triangles: number[] = [];
  /** [vertex][a sample, another, and its share of the way from the first to the second] */
  private readonly vertices: number[] = [];
  private readonly lines = new Map<string, Patch['lines'][number]>();
  private samples = 0;
  private readonly scratch: Float64Array[];

  constructor(
    private readonly grid: Grid,
    view: View,
    width: number,
    height: number,
  ) {
    const { dimension, elements, surface } = grid;
    const { slice } = view;
    this.scratch = [0, 1].map(
      () => new Float64Array(Math.max((maxCells.surface + 1) ** 2, (maxCells.slice + 1) ** 3) * (grid.order + 1)),
    );
    const frame = frameOf(view);
    /** How many cells an element deserves along each axis; none if it is out of sight. */
    const cellsFor = (element: number, most: number) => {
      const axes = this.coordinatesOf(element);
      const extents = [width, height].map((size, at) => {
        const offset = dot(frame[at], view.center);
        const along = axes[0].map(
          (_, point) =>
            axes.reduce((total, values, axis) => total + frame[at][axis] * values[point], -offset) / view.pixel,
        );
        const [low, high] = [Math.min(...along), Math.max(...along)];
        const reach = size / 2 + 0.2 * (high - low);
        return low > reach || high < -reach ? Number.NaN : high - low;
      });
      const pixels = Math.max(...extents);
      return Math.ceil(Math.min(most, Math.max(pixels / cellPixels, Math.min(2 * grid.order, pixels))));
    };

    const faces =
      dimension === 2
        ? range(elements).map((element) => [element, -1])
        : Array.from(view.surface ? surface : [], (face) => [Math.floor(face / 6), face % 6]);
    for (const [element, side] of faces) {
      const cells = cellsFor(element, maxCells.surface);
      if (cells > 0) this.addSurface(element, cells, side);
    }
    for (let element = 0; slice && element < elements; element++) {
      const values = this.coordinatesOf(element)[slice.axis];
      const [low, high] = [Math.min(...values), Math.max(...values)];
      const cells =
        Math.abs(slice.position - (low + high) / 2) < 0.6 * (high - low) ? cellsFor(element, maxCells.slice) : 0;
      if (cells > 0)
        this.addSlice(
          element,
          cells,
          values.map((value) => value - slice.position),
        );
    }
  }

  /** [axis][point] */
  coordinatesOf(element: number): Float64Array[] {
    const { dimension, order, coordinates } = this.grid;
    const length = dimension * (order + 1) ** dimension;
    return split(coordinates.subarray(element * length, (element + 1) * length), dimension);
  }

  /** A polynomial's value at each vertex, given its values at each element's points. */
  evaluate(valuesIn: (element: number) => Float64Array): Float64Array {
    const { vertices } = this;
    const samples = new Float64Array(this.samples);
    for (const patch of this.patches)
      this.resample(patch, valuesIn(patch.element), samples.subarray(patch.first, patch.first + patch.count));
    const result = new Float64Array(vertices.length / 3);
    for (let vertex = 0, at = 0; vertex < result.length; vertex++, at += 3)
      result[vertex] = samples[vertices[at]] + vertices[at + 2] * (samples[vertices[at + 1]] - samples[vertices[at]]);
    return result;
  }

  /** A vertex's position in the reference element. */
  referenceOf(vertex: number, { lines, first }: Patch): number[] {
    const [from, to, share] = this.vertices.slice(3 * vertex, 3 * vertex + 3);
    let stride = 1;
    return lines.map(({ positions }) => {
      const [start, end] = [from, to].map(
        (sample) => positions[Math.floor((sample - first) / stride) % positions.length],
      );
      stride *= positions.length;
      return start + share * (end - start);
    });
  }

  private resample({ lines }: Pick<Patch, 'lines'>, values: Float64Array, output: Float64Array): void {
    let [input, stride] = [values, 1];
    for (const [axis, { matrix }] of lines.entries()) {
      const target =
        axis === lines.length - 1
          ? output
          : this.scratch[axis].subarray(0, (input.length / matrix.columns) * matrix.rows);
      contract(matrix, stride, input, target);
      [input, stride] = [target, stride * matrix.rows];
    }
  }

  /** `side` is that of a face, or -1. */
  private addPatch(element: number, cells: number, side: number, sliced: boolean): Patch {
    const lines = range(this.grid.dimension).map((axis) => {
      const key = axis === side >> 1 ? `end ${side & 1}` : String(cells);
      if (!this.lines.has(key)) {
        const positions = axis === side >> 1 ? Float64Array.of(2 * (side & 1) - 1) : uniformNodes(cells);
        this.lines.set(key, { positions, matrix: interpolationMatrix(this.grid.reference, positions) });
      }
      return this.lines.get(key) as Patch['lines'][number];
    });
    const count = lines.reduce((product, { positions }) => product * positions.length, 1);
    const patch = { element, lines, first: this.samples, count, sliced };
    this.patches.push(patch);
    this.samples += count;
    return patch;
  }

  private addSurface(element: number, cells: number, side: number): void {
    const { first, count } = this.addPatch(element, cells, side, false);
    const [start, patch, row] = [this.vertices.length / 3, this.patches.length - 1, cells + 1];
    for (let sample = first; sample < first + count; sample++) this.vertices.push(sample, sample, 0);
    for (let j = 0; j < cells; j++) {
      for (let corner = start + j * row; corner < start + j * row + cells; corner++)
        this.triangles.push(corner, corner + 1, corner + row + 1, patch, corner, corner + row + 1, corner + row, patch);
    }
  }

  /** By marching tetrahedra. `distances` are those of the element's points from the plane. */
  private addSlice(element: number, cells: number, distances: Float64Array): void {
    const patch = this.addPatch(element, cells, -1, true);
    const heights = new Float64Array(patch.count);
    this.resample(patch, distances, heights);
    const row = cells + 1;
    const offsets = range(8).map((corner) => (corner & 1) + row * ((corner >> 1) & 1) + row * row * (corner >> 2));
    // A plane that lies along element faces would otherwise be drawn by rounding's choice of side, or by neither.
    const level = 1e-9 * Math.max(...distances.map(Math.abs));
    const nudge = distances.some((distance) => distance < -level) ? -level : level;
    const crossing = (from: number, to: number) =>
      this.vertices.push(
        patch.first + from,
        patch.first + to,
        (heights[from] - nudge) / (heights[from] - heights[to]),
      ) /
        3 -
      1;
    for (let cell = 0; cell < cells ** 3; cell++) {
      const origin =
        (cell % cells) + row * (Math.floor(cell / cells) % cells) + row * row * Math.floor(cell / cells ** 2);
      let above = 0;
      for (const offset of offsets) above += Number(heights[origin + offset] > nudge);
      for (const corners of above % 8 === 0 ? [] : tetrahedra) {
        const samples = corners.map((corner) => origin + offsets[corner]);
        const below = samples.filter((sample) => heights[sample] <= nudge);
        const cut = below.flatMap((from) =>
          samples.filter((to) => !below.includes(to)).map((to) => crossing(from, to)),
        );
        for (let at = 0; at + 2 < cut.length; at++)
          this.triangles.push(cut[at], cut[at + 1], cut[at + 2], this.patches.length - 1);
      }
    }
  }
}
