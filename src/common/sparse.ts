// Sparse matrices in compressed rows.

export interface Sparse {
  readonly rows: number;
  readonly columns: number;
  /** Row i has the entries from starts[i] up to starts[i + 1]. */
  readonly starts: Uint32Array;
  readonly indices: Uint32Array;
  readonly values: Float64Array;
}

/** Builds a matrix row by row. `fill` may add to the same column many times. */
export function buildSparse(
  rows: number,
  columns: number,
  fill: (row: number, add: (column: number, value: number) => void) => void,
): Sparse {
  const starts = new Uint32Array(rows + 1);
  let indices = new Uint32Array(1024);
  let values = new Float64Array(1024);
  let count = 0;
  let rowStart = 0;
  // Where each column was last stored. A place before the current row's start is stale.
  const places = new Int32Array(columns).fill(-1);
  const add = (column: number, value: number) => {
    if (places[column] >= rowStart) {
      values[places[column]] += value;
      return;
    }
    if (count === indices.length) {
      const [oldIndices, oldValues] = [indices, values];
      indices = new Uint32Array(2 * count);
      values = new Float64Array(2 * count);
      indices.set(oldIndices);
      values.set(oldValues);
    }
    places[column] = count;
    indices[count] = column;
    values[count++] = value;
  };
  for (let row = 0; row < rows; row++) {
    rowStart = count;
    fill(row, add);
    starts[row + 1] = count;
  }
  return { rows, columns, starts, indices: indices.subarray(0, count), values: values.subarray(0, count) };
}

export function sparseProduct(left: Sparse, right: Sparse): Sparse {
  const { starts, indices, values } = right;
  return buildSparse(left.rows, right.columns, (row, add) => {
    for (let at = left.starts[row]; at < left.starts[row + 1]; at++) {
      const inner = left.indices[at];
      for (let other = starts[inner]; other < starts[inner + 1]; other++)
        add(indices[other], left.values[at] * values[other]);
    }
  });
}

export function sparseTranspose(matrix: Sparse): Sparse {
  const starts = new Uint32Array(matrix.columns + 1);
  for (const column of matrix.indices) starts[column + 1]++;
  for (let column = 0; column < matrix.columns; column++) starts[column + 1] += starts[column];
  const next = starts.slice();
  const [indices, values] = [new Uint32Array(matrix.indices.length), new Float64Array(matrix.indices.length)];
  for (let row = 0; row < matrix.rows; row++) {
    for (let at = matrix.starts[row]; at < matrix.starts[row + 1]; at++) {
      const place = next[matrix.indices[at]]++;
      indices[place] = row;
      values[place] = matrix.values[at];
    }
  }
  return { rows: matrix.columns, columns: matrix.rows, starts, indices, values };
}

export function sparseDiagonal({ rows, starts, indices, values }: Sparse): Float64Array {
  const diagonal = new Float64Array(rows);
  for (let row = 0; row < rows; row++) {
    for (let at = starts[row]; at < starts[row + 1]; at++) if (indices[at] === row) diagonal[row] = values[at];
  }
  return diagonal;
}
