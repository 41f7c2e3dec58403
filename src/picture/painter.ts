// Draws fields on the CPU, the same in Node and in any browser. The geometry is rasterised once for a view; each field
// then costs one resampling of its polynomials and one pass over the pixels.
import { lagrangePolynomials } from '../basis/lagrange.js';
import { indexAlong } from '../basis/tensor.js';
import { dot, range } from '../common/arrays.js';
import type { Grid } from '../mesh/grid.js';
import { colorLevels, colorsFor } from './colors.js';
import { Scene } from './scene.js';
import { frameOf, type View } from './view.js';

export class Painter {
  private readonly scene: Scene;
  /** By pixel: where its triangle starts in the scene's list, or -1; and the weights of its second and third vertices. */
  private readonly hits: Int32Array;
  private readonly weights: Float32Array;
  /** By pixel: how brightly it is lit, from 0 to 255, and whether it lies on an element's outline. */
  private readonly light: Uint8Array;
  private readonly outline: Uint8Array;

  constructor(
    private readonly grid: Grid,
    view: View,
    readonly width: number,
    readonly height: number,
  ) {
    this.scene = new Scene(grid, view, width, height);
    this.hits = new Int32Array(width * height).fill(-1);
    this.weights = new Float32Array(2 * width * height);
    this.light = new Uint8Array(width * height);
    this.rasterize(view);
    const { hits } = this;
    const patches = hits.map((hit) => (hit < 0 ? -1 : this.scene.triangles[hit + 3]));
    this.outline = new Uint8Array(hits.length);
    for (let pixel = 0; pixel < hits.length - width; pixel++) {
      const right = pixel % width === width - 1 ? pixel : pixel + 1;
      this.outline[pixel] = Number(patches[pixel] !== patches[right] || patches[pixel] !== patches[pixel + width]);
    }
  }

  /** The field's value at each pixel, by rows from the top; NaN where there is none. */
  valuesOf(field: Float64Array): Float64Array {
    const { hits, weights, scene } = this;
    const { triangles } = scene;
    const local = new Float64Array(this.grid.nodeOf.length / this.grid.elements);
    const atVertices = scene.evaluate((element) => this.gather(field, element, local));
    const values = new Float64Array(hits.length);
    for (let pixel = 0; pixel < hits.length; pixel++) {
      const hit = hits[pixel];
      const first = hit < 0 ? Number.NaN : atVertices[triangles[hit]];
      values[pixel] =
        hit < 0
          ? first
          : first +
            weights[2 * pixel] * (atVertices[triangles[hit + 1]] - first) +
            weights[2 * pixel + 1] * (atVertices[triangles[hit + 2]] - first);
    }
    return values;
  }

  /** RGBA, clear where there is no value. */
  paint(values: Float64Array, ends: readonly number[], outlined: boolean): Uint8ClampedArray<ArrayBuffer> {
    const { light, outline } = this;
    const colors = colorsFor(ends);
    const [low, scale] = [ends[0], colorLevels / (ends[1] - ends[0])];
    const image = new Uint8ClampedArray(4 * values.length);
    for (let pixel = 0; pixel < values.length; pixel++) {
      if (Number.isNaN(values[pixel])) continue;
      const color = 3 * Math.max(0, Math.min(colorLevels - 1, Math.floor((values[pixel] - low) * scale)));
      // An outline is light on dark colours and dark on light ones.
      const onEdge = outlined && outline[pixel] === 1;
      const grey = onEdge && colors[color + 1] < 70 ? 100 : 0;
      const gain = (light[pixel] / 255) * (onEdge ? 0.5 : 1);
      image[4 * pixel] = colors[color] * gain + grey;
      image[4 * pixel + 1] = colors[color + 1] * gain + grey;
      image[4 * pixel + 2] = colors[color + 2] * gain + grey;
      image[4 * pixel + 3] = 255;
    }
    return image;
  }

  /** The position at a pixel and the field's value there, both from the polynomials themselves. */
  pick(field: Float64Array, x: number, y: number): { at: number[]; value: number } | undefined {
    const { scene, grid, weights, width } = this;
    const pixel = Math.floor(y) * width + Math.floor(x);
    const hit = x >= 0 && x < width ? (this.hits[pixel] ?? -1) : -1;
    if (hit < 0) return undefined;
    const patch = scene.patches[scene.triangles[hit + 3]];
    const corners = range(3).map((corner) => scene.referenceOf(scene.triangles[hit + corner], patch));
    const shares = [1 - weights[2 * pixel] - weights[2 * pixel + 1], weights[2 * pixel], weights[2 * pixel + 1]];
    const factors = corners[0]
      .map((_, axis) => corners.reduce((total, corner, at) => total + shares[at] * corner[axis], 0))
      .map(lagrangePolynomials(grid.reference));
    const axes = scene.coordinatesOf(patch.element);
    const basis = axes[0].map((_, point) =>
      factors.reduce((product, factor, axis) => product * factor[indexAlong(point, axis, grid.order + 1)], 1),
    );
    return {
      at: axes.map((values) => dot(basis, values)),
      value: dot(basis, this.gather(field, patch.element, basis.slice())),
    };
  }

  private gather(field: Float64Array, element: number, into: Float64Array): Float64Array {
    for (let point = 0; point < into.length; point++)
      into[point] = field[this.grid.nodeOf[element * into.length + point]];
    return into;
  }

  private rasterize(view: View): void {
    const { scene, width, height, hits, weights, light } = this;
    const { triangles, patches } = scene;
    const frame = frameOf(view);
    const positions = range(this.grid.dimension).map((axis) =>
      scene.evaluate((element) => scene.coordinatesOf(element)[axis].map((value) => value - view.center[axis])),
    );
    const project = (direction: number[], offset: number) =>
      positions[0].map(
        (x, vertex) =>
          offset +
          (direction[0] * x + direction[1] * positions[1][vertex] + direction[2] * (positions[2]?.[vertex] ?? 0)) /
            view.pixel,
      );
    // Pixel centres are at whole numbers here.
    const [xs, ys, zs] = [
      project(frame[0], (width - 1) / 2),
      project(
        frame[1].map((part) => -part),
        (height - 1) / 2,
      ),
      project(frame[2], 0),
    ];
    const { axis = 0, position = 0 } = view.slice ?? {};
    const facing = view.slice ? Math.sign(frame[2][axis]) || 1 : 0;
    const beyond = positions[axis].map((value) => facing * (value + view.center[axis] - position));
    const depths = new Float32Array(hits.length).fill(-Infinity);

    for (let hit = 0; hit < triangles.length; hit += 4) {
      const [a, b, c] = [triangles[hit], triangles[hit + 1], triangles[hit + 2]];
      const [bx, by, bz, cx, cy, cz] = [
        xs[b] - xs[a],
        ys[b] - ys[a],
        zs[b] - zs[a],
        xs[c] - xs[a],
        ys[c] - ys[a],
        zs[c] - zs[a],
      ];
      const area = bx * cy - by * cx;
      if (area === 0) continue;
      const { sliced } = patches[triangles[hit + 3]];
      // The light is at the eye. A slice keeps its true colours, and wins where it lies in the surface.
      const tilt = Math.abs(area) / Math.sqrt(area ** 2 + (by * cz - bz * cy) ** 2 + (bz * cx - bx * cz) ** 2);
      const brightness = sliced ? 255 : Math.round(255 * (0.5 + 0.5 * tilt));
      const right = Math.min(width - 1, Math.max(xs[a], xs[b], xs[c]));
      const bottom = Math.min(height - 1, Math.max(ys[a], ys[b], ys[c]));
      for (let y = Math.max(0, Math.ceil(Math.min(ys[a], ys[b], ys[c]))); y <= bottom; y++) {
        for (let x = Math.max(0, Math.ceil(Math.min(xs[a], xs[b], xs[c]))); x <= right; x++) {
          const second = ((x - xs[a]) * cy - (y - ys[a]) * cx) / area;
          const third = ((y - ys[a]) * bx - (x - xs[a]) * by) / area;
          // Neighbours are cut differently along a curved edge, so a little overlap closes the gaps.
          if (second < -0.02 || third < -0.02 || second + third > 1.02) continue;
          const depth = zs[a] + second * bz + third * cz + (sliced ? 0.01 : 0);
          const pixel = y * width + x;
          if (depth <= depths[pixel]) continue;
          if (!sliced && beyond[a] + second * (beyond[b] - beyond[a]) + third * (beyond[c] - beyond[a]) > 0) continue;
          depths[pixel] = depth;
          hits[pixel] = hit;
          weights[2 * pixel] = second;
          weights[2 * pixel + 1] = third;
          light[pixel] = brightness;
        }
      }
    }
  }
}
