// Trigonometric polynomials: the discrete Fourier transform of any length, and interpolation.
import FFT from 'fft.js';
import { range } from '../common/arrays.js';
import { createMatrix, type Matrix } from './tensor.js';

/** Complex numbers, [entry][real, imaginary]. The result is overwritten by the next call. */
export type Transform = (values: Float64Array) => Float64Array;

/**
 * X_k = sum of x_j exp(-2 pi i j k / length). The library takes powers of two. Any other length is a convolution with a
 * chirp (Bluestein), as 2 j k = j^2 + k^2 - (k - j)^2.
 */
export function fourierTransform(length: number): Transform {
  const direct = length > 1 && Number.isInteger(Math.log2(length));
  const size = direct ? length : 2 ** Math.ceil(Math.log2(2 * length));
  const library = new FFT(size);
  const [padded, spectrum, kernel] = range(3).map(() => new Float64Array(2 * size));
  if (direct) {
    return (values) => {
      library.transform(spectrum, values);
      return spectrum;
    };
  }
  const chirp = new Float64Array(2 * length);
  for (let j = 0; j < length; j++) {
    const angle = (Math.PI * ((j * j) % (2 * length))) / length;
    chirp.set([Math.cos(angle), -Math.sin(angle)], 2 * j);
    for (const at of [j, (size - j) % size]) padded.set([Math.cos(angle), Math.sin(angle)], 2 * at);
  }
  library.transform(kernel, padded);
  const multiply = (factors: Float64Array, values: Float64Array, products: Float64Array) => {
    for (let at = 0; at < factors.length; at += 2) {
      const real = factors[at] * values[at] - factors[at + 1] * values[at + 1];
      products[at + 1] = factors[at] * values[at + 1] + factors[at + 1] * values[at];
      products[at] = real;
    }
  };
  return (values) => {
    multiply(chirp, values, padded.fill(0));
    library.transform(spectrum, padded);
    multiply(kernel, spectrum, spectrum);
    library.inverseTransform(padded, spectrum);
    multiply(chirp, padded, padded);
    return padded;
  };
}

/** What the barycentric formulas have in place of 1/(x - x_j). */
const kernelOf = (count: number) => (angle: number) => 1 / (count % 2 ? Math.sin(angle / 2) : Math.tan(angle / 2));

/** From equally spaced `angles` to `points`. */
export function periodicInterpolation(angles: Float64Array, points: Float64Array): Matrix {
  const kernel = kernelOf(angles.length);
  const rows = Array.from(points, (point) => {
    const terms = angles.map((angle, j) => (j % 2 ? -1 : 1) * kernel(point - angle));
    const total = terms.reduce((partial, term) => partial + term);
    return terms.map((term) => (Number.isFinite(total) ? term / total : Number(!Number.isFinite(term))));
  });
  return createMatrix(points.length, angles.length, (row, column) => rows[row][column]);
}

/** The first derivative on `count` equally spaced angles. */
export function periodicDerivative(count: number): Matrix {
  const kernel = kernelOf(count);
  const entryAt = (apart: number) => ((apart % 2 ? -1 : 1) * kernel((2 * Math.PI * apart) / count)) / 2;
  // The shorter way round is the better conditioned.
  const entries = range(count).map((apart) => (apart === 0 ? 0 : entryAt(2 * apart > count ? apart - count : apart)));
  return createMatrix(count, count, (row, column) => entries[(row - column + count) % count]);
}
