// A field as a PNG file, with a colour bar.
import { encode } from 'fast-png';
import { range } from '../common/arrays.js';
import type { Grid } from '../mesh/grid.js';
import { colorLevels, colorsFor, rangeFor, ticksFor } from './colors.js';
import { Painter } from './painter.js';
import { boundsOf, facing, obliquely, outlineOf, type PictureSettings } from './view.js';

/** Strokes through the points xy of a grid 4 wide and 8 high, from the top left. A font would weigh more than all of this. */
const glyphs: Record<string, string> = {
  0: '10 30 42 46 38 18 06 02 10',
  1: '12 30 38',
  2: '01 10 30 41 43 08 48',
  3: '01 10 30 41 43 34 24,34 45 47 38 18 07',
  4: '38 30 06 46',
  5: '40 00 04 13 33 44 47 38 18 07',
  6: '30 20 02 07 18 38 47 44 33 13 04',
  7: '00 40 18',
  8: '14 03 01 10 30 41 43 34 14 05 07 18 38 47 45 34',
  9: '18 28 46 41 30 10 01 04 15 35 44',
  '.': '28 28',
  '-': '15 45',
  '+': '05 45,23 27',
  e: '06 46 44 33 13 04 07 18 48',
};

/** The picture is drawn this many times too large each way, and then averaged, which smooths its edges. */
const oversampling = 2;
const [margin, barWidth, labelWidth, glyphUnit] = [16, 16, 80, 1.3].map((pixels) => pixels * oversampling);

class Canvas {
  /** RGB */
  readonly pixels: Uint8Array;

  constructor(
    readonly width: number,
    readonly height: number,
  ) {
    this.pixels = new Uint8Array(3 * width * height).fill(255);
  }

  set(x: number, y: number, color: ArrayLike<number>): void {
    if (x >= 0 && x < this.width && y >= 0 && y < this.height)
      this.pixels.set(color, 3 * (Math.floor(y) * this.width + Math.floor(x)));
  }

  line([fromX, fromY]: number[], [toX, toY]: number[]): void {
    const count = Math.ceil(2 * Math.hypot(toX - fromX, toY - fromY)) + 1;
    for (const step of range(count + 1)) {
      for (const dot of range(9))
        this.set(
          fromX + ((toX - fromX) * step) / count + (dot % 3) - 1,
          fromY + ((toY - fromY) * step) / count + Math.floor(dot / 3) - 1,
          [40, 40, 40],
        );
    }
  }

  text(left: number, middle: number, label: string, room: number): void {
    const across = Math.min(glyphUnit, room / (6.2 * label.length));
    for (const [at, character] of [...label].entries()) {
      for (const stroke of glyphs[character]?.split(',') ?? []) {
        const points = stroke
          .split(' ')
          .map(([x, y]) => [left + across * (6.2 * at + Number(x)), middle + glyphUnit * (Number(y) - 4)]);
        for (const [index, point] of points.slice(1).entries()) this.line(points[index], point);
      }
    }
  }

  shrunk(): { width: number; height: number; data: Uint8Array } {
    const [width, height] = [this.width / oversampling, this.height / oversampling];
    const sums = new Uint16Array(3 * width * height);
    for (let y = 0, at = 0; y < this.height; y++) {
      for (let x = 0; x < this.width; x++) {
        const target = 3 * (Math.floor(y / oversampling) * width + Math.floor(x / oversampling));
        for (let channel = 0; channel < 3; channel++) sums[target + channel] += this.pixels[at++];
      }
    }
    return { width, height, data: new Uint8Array(sums.map((total) => Math.round(total / oversampling ** 2))) };
  }
}

/** A 2D field or a slice is seen square on, and a solid's surface obliquely. `title` goes into the file's metadata. */
export function drawPng(grid: Grid, field: Float64Array, settings: PictureSettings, title: string): Uint8Array {
  const { slice, window = boundsOf(grid) } = settings;
  const angles = grid.dimension === 3 && !slice ? obliquely : facing[slice?.axis ?? 2];
  const seen = outlineOf(window, angles);
  const total = oversampling * (settings.width ?? 1000);
  const width = total - 3 * margin - barWidth - labelWidth;
  const height =
    oversampling * Math.round(Math.max(200, Math.min(1.5 * width, (width * seen.height) / seen.width)) / oversampling);
  const pixel = Math.max(seen.width / width, seen.height / height);
  const painter = new Painter(grid, { ...angles, center: seen.center, pixel, slice, surface: !slice }, width, height);
  const values = painter.valuesOf(field);
  const ends = settings.range ?? rangeFor(values);
  const image = painter.paint(values, ends, settings.outline ?? false);

  const canvas = new Canvas(total, height + 2 * margin);
  for (let at = 0; at < values.length; at++)
    if (image[4 * at + 3] > 0)
      canvas.set(margin + (at % width), margin + Math.floor(at / width), image.subarray(4 * at, 4 * at + 3));
  const [left, colors] = [2 * margin + width, colorsFor(ends)];
  for (const y of range(height)) {
    const level = Math.floor((colorLevels * (height - 1 - y)) / height);
    for (const x of range(barWidth)) canvas.set(left + x, margin + y, colors.subarray(3 * level, 3 * level + 3));
  }
  for (const { share, label } of ticksFor(ends)) {
    const y = margin + (1 - share) * (height - 1);
    canvas.line([left + barWidth, y], [left + barWidth + 4 * glyphUnit, y]);
    canvas.text(left + barWidth + 7 * glyphUnit, y, label, labelWidth + margin - 9 * glyphUnit);
  }
  // PNG's text is Latin-1.
  return encode({ ...canvas.shrunk(), channels: 3, text: { Title: title.replace(/[^ -~]/g, '?') } });
}
