/** A small dense matrix. */
export interface Matrix {
  readonly rows: number;
  readonly columns: number;
  /** [row][column] */
  readonly values: Float64Array;
}

export function createMatrix(rows: number, columns: number, entry: (row: number, column: number) => number): Matrix {
  const values = new Float64Array(rows * columns);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) values[row * columns + column] = entry(row, column);
  }
  return { rows, columns, values };
}

export function transpose({ rows, columns, values }: Matrix): Matrix {
  return createMatrix(columns, rows, (row, column) => values[column * columns + row]);
}

export function multiply(left: Matrix, right: Matrix): Matrix {
  const values = new Float64Array(left.rows * right.columns);
  contract(left, right.columns, right.values, values);
  return { rows: left.rows, columns: right.columns, values };
}

/**
 * Applies a matrix along one axis of a tensor: output[outer][row][inner] = sum over columns of
 * matrix[row][column] input[outer][column][inner]. `stride` is the extent of `inner`.
 */
export function contract(matrix: Matrix, stride: number, input: Float64Array, output: Float64Array): void {
  const { rows, columns, values } = matrix;
  const outerCount = Math.floor(input.length / (columns * stride));
  for (let outer = 0; outer < outerCount; outer++) {
    for (let inner = 0; inner < stride; inner++) {
      const source = outer * columns * stride + inner;
      const target = outer * rows * stride + inner;
      // Four rows at once share each load, which halves the time of set-up. Past the end, the last row is repeated.
      for (let first = 0; first < rows; first += 4) {
        const second = Math.min(first + 1, rows - 1);
        const third = Math.min(first + 2, rows - 1);
        const fourth = Math.min(first + 3, rows - 1);
        let a = 0;
        let b = 0;
        let c = 0;
        let d = 0;
        for (let column = 0; column < columns; column++) {
          const value = input[source + column * stride];
          a += values[first * columns + column] * value;
          b += values[second * columns + column] * value;
          c += values[third * columns + column] * value;
          d += values[fourth * columns + column] * value;
        }
        output[target + first * stride] = a;
        output[target + second * stride] = b;
        output[target + third * stride] = c;
        output[target + fourth * stride] = d;
      }
    }
  }
}

/** Returns a function that applies one matrix along every axis of an element's values, first axis fastest. */
export function tensorProduct(matrix: Matrix, dimension: number): (input: Float64Array, output: Float64Array) => void {
  const { rows, columns } = matrix;
  const stages: Float64Array[] = [];
  for (let done = 1; done < dimension; done++)
    stages.push(new Float64Array(rows ** done * columns ** (dimension - done)));
  return (input, output) => {
    for (let axis = 0, stride = 1; axis < dimension; axis++, stride *= rows) {
      contract(matrix, stride, axis === 0 ? input : stages[axis - 1], axis === dimension - 1 ? output : stages[axis]);
    }
  };
}

/** Applies a matrix of its own along each of the first axes. */
export function contractEach(matrices: readonly Matrix[], input: Float64Array): Float64Array {
  let [values, stride] = [input, 1];
  for (const matrix of matrices) {
    const output = new Float64Array((values.length / matrix.columns) * matrix.rows);
    contract(matrix, stride, values, output);
    [values, stride] = [output, stride * matrix.rows];
  }
  return values;
}

/** The position along `axis` of a point in a tensor with `size` points a side. */
export function indexAlong(point: number, axis: number, size: number): number {
  return Math.floor(point / size ** axis) % size;
}

/** w_i w_j (w_k) at each point of an element. */
export function tensorWeights(weights: Float64Array, dimension: number): Float64Array {
  const size = weights.length;
  return Float64Array.from({ length: size ** dimension }, (_, point) => {
    let product = 1;
    for (let axis = 0; axis < dimension; axis++) product *= weights[indexAlong(point, axis, size)];
    return product;
  });
}
