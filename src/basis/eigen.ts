import { createMatrix, type Matrix } from './tensor.js';

/** The eigenvalues of a small symmetric matrix, and its orthonormal eigenvectors as columns, by Jacobi's rotations. */
export function symmetricEigen({ rows: size, values: entries }: Matrix): { values: Float64Array; vectors: Matrix } {
  const a = entries.slice();
  const vectors = createMatrix(size, size, (row, column) => Number(row === column));
  const rotate = (
    values: Float64Array,
    first: number,
    second: number,
    stride: number,
    cosine: number,
    sine: number,
  ) => {
    for (let at = 0; at < size * stride; at += stride) {
      const old = values[first + at];
      values[first + at] = cosine * old - sine * values[second + at];
      values[second + at] = sine * old + cosine * values[second + at];
    }
  };
  for (let sweep = 0, rotated = true; rotated && sweep < 50; sweep++) {
    rotated = false;
    for (let p = 0; p < size; p++) {
      for (let q = p + 1; q < size; q++) {
        const coupling = a[p * size + q];
        if (!(coupling * coupling > 1e-28 * Math.abs(a[p * size + p] * a[q * size + q]) + 1e-200)) continue;
        const ratio = (a[q * size + q] - a[p * size + p]) / (2 * coupling);
        const tangent = (ratio < 0 ? -1 : 1) / (Math.abs(ratio) + Math.sqrt(1 + ratio * ratio));
        const cosine = 1 / Math.sqrt(1 + tangent * tangent);
        rotate(a, p, q, size, cosine, tangent * cosine);
        rotate(a, p * size, q * size, 1, cosine, tangent * cosine);
        rotate(vectors.values, p, q, size, cosine, tangent * cosine);
        a[p * size + q] = a[q * size + p] = 0;
        rotated = true;
      }
    }
  }
  return { values: Float64Array.from({ length: size }, (_, index) => a[index * size + index]), vectors };
}
