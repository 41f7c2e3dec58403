// Perceptual colour maps: viridis, or for a field of both signs a map that diverges from white at zero.
import { scaleLinear } from 'd3-scale';
import { interpolateRdBu, interpolateViridis } from 'd3-scale-chromatic';
import { range } from '../common/arrays.js';

export const colorLevels = 256;

function tableOf(interpolate: (share: number) => string): Uint8Array {
  const channels = (color: string) =>
    color.startsWith('#')
      ? [1, 3, 5].map((at) => Number.parseInt(color.slice(at, at + 2), 16))
      : (color.match(/\d+/g) ?? []).map(Number);
  return Uint8Array.from(range(colorLevels).flatMap((level) => channels(interpolate(level / (colorLevels - 1)))));
}

const tables = { sequential: tableOf(interpolateViridis), diverging: tableOf((share) => interpolateRdBu(1 - share)) };

/** [level][red, green, blue] */
export const colorsFor = ([low, high]: readonly number[]): Uint8Array =>
  low === -high ? tables.diverging : tables.sequential;

/** Round ends for the values in a picture. A few extreme pixels, such as a wall's vorticity, do not wash out the rest. */
export function rangeFor(pixels: Float64Array): number[] {
  const stride = 2 * Math.floor(pixels.length / 40_000) + 1;
  const values = pixels.filter((value, at) => at % stride === 0 && Number.isFinite(value)).sort();
  if (values.length === 0) return [0, 1];
  const between = (share: number) => [share, 1 - share].map((each) => values[Math.round(each * (values.length - 1))]);
  const [whole, most] = [between(0), between(0.005)];
  const [low, high] = most[1] > most[0] && most[1] - most[0] < 0.5 * (whole[1] - whole[0]) ? most : whole;
  const largest = Math.max(-low, high);
  if (high - low <= 1e-6 * largest)
    return largest === 0
      ? [0, 1]
      : [low - 0.1 * largest, high + 0.1 * largest].map((end) => Number(end.toPrecision(2)));
  // The margin keeps an overshoot of rounding's size from adding a whole step.
  const margin = 1e-3 * (high - low);
  const ends = Math.min(-low, high) > 0.25 * largest ? [-largest, largest] : [low, high];
  return scaleLinear([ends[0] + margin, ends[1] - margin], [0, 1])
    .nice(10)
    .domain();
}

/** The values to mark on a colour bar, with their places from 0 to 1. */
export function ticksFor(ends: readonly number[]): { share: number; label: string }[] {
  const scale = scaleLinear(ends, [0, 1]);
  const largest = Math.max(...ends.map(Math.abs));
  const format = scale.tickFormat(5, largest >= 1e5 || largest < 1e-3 ? '~e' : '~f');
  return scale
    .ticks(5)
    .map((tick) => ({ share: scale(tick), label: tick === 0 ? '0' : format(tick).replace('−', '-') }));
}
