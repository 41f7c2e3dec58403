// Tensor contractions on a workgroup's scratch memory, for any order: mxm, local_grad3 and local_grad3_t.
// A tensor is [element of the group][point], and is known by its offset in `scratch`.
import { wgsl } from 'wgsl-preprocessor/wgsl-preprocessor.js';
import { type ElementMatrix, sizeOf } from '../src/backend/element-program.js';
import type { Matrix } from '../src/basis/tensor.js';
import { literal, unroll } from './common.js';

/** Lines along the first axis get an odd length, so that lanes which each walk one use different memory banks. */
export const paddedShape = (shape: readonly number[]): number[] => shape.with(0, shape[0] | 1);

/** Where item number `item` of a tensor lies in it, when items run over the unpadded `shape` and then the elements. */
export const paddedPosition = (item: string, shape: readonly number[]): string =>
  shape[0] % 2 === 1 ? item : `${item} + ${item} / ${shape[0]}`;

export interface Workgroup {
  readonly lanes: number;
  /** Elements a workgroup. */
  readonly group: number;
  readonly barrier: string;
}

/** An element's own matrix, in the table of this number. */
type TableMatrix = Omit<ElementMatrix, 'table'> & { readonly table: number };

/**
 * Defines `name(lane, input, output, addend)`: output = matrix input along an axis, plus addend if `adds`.
 * A lane takes a whole line into registers. A matrix that all elements share is compiled in.
 */
export function mxm(
  name: string,
  matrix: Matrix | TableMatrix,
  shape: readonly number[],
  axis: number,
  adds: boolean,
  { lanes, group }: Workgroup,
): string {
  const { rows, columns } = matrix;
  const inner = sizeOf(shape.slice(0, axis));
  const stride = sizeOf(paddedShape(shape).slice(0, axis));
  const spanOf = (extent: number) => (axis === 0 ? extent | 1 : extent * stride);
  const store = (row: string, entry: (column: number) => string) =>
    `scratch[output + at + ${row} * ${stride}] = ${adds ? `scratch[addend + at + ${row} * ${stride}] + ` : ''}${unroll(columns, (column) => `${entry(column)} * u${column}`, ' + ')};`;
  const products =
    'values' in matrix
      ? unroll(rows, (row) => store(String(row), (column) => literal(matrix.values[row * columns + column])))
      : `let header = header${matrix.table}(min(firstElement + line / ${sizeOf(shape) / columns}, parameters.elements - 1));
    for (var row = 0u; row < ${rows}; row++) {
      ${store('row', (column) => `table${matrix.table}(header, ${matrix.first + column} + row * ${columns}, 0)`)}
    }`;
  return wgsl`
fn ${name}(lane: u32, input: u32, output: u32, addend: u32) {
  for (var line = lane; line < ${(group * sizeOf(shape)) / columns}; line += ${lanes}) {
    let inner = line % ${inner};
    let start = ${paddedPosition('inner', shape)};
    let source = input + line / ${inner} * ${spanOf(columns)} + start;
    let at = line / ${inner} * ${spanOf(rows)} + start;
    ${unroll(columns, (column) => `let u${column} = scratch[source + ${column * stride}];`)}
    ${products}
  }
}`;
}

/** Defines `name(lane, input, slope0, slope1, ...)`. The axes only read `input`, so they need no barrier between them. */
export function localGrad3(name: string, derivative: Matrix, shape: readonly number[], workgroup: Workgroup): string {
  const axes = shape.length;
  return wgsl`
${unroll(axes, (axis) => mxm(`${name}_mxm${axis}`, derivative, shape, axis, false, workgroup))}
fn ${name}(lane: u32, input: u32, ${unroll(axes, (axis) => `slope${axis}: u32`, ', ')}) {
  ${unroll(axes, (axis) => `${name}_mxm${axis}(lane, input, slope${axis}, 0);`)}
}`;
}

/** Defines `name(lane, flux0, flux1, ..., [addend,] output)`, given the transposed derivative matrix. */
export function localGrad3Transpose(
  name: string,
  transposed: Matrix,
  shape: readonly number[],
  adds: boolean,
  workgroup: Workgroup,
): string {
  const axes = shape.length;
  const addendOf = (axis: number) => (axis === 0 && adds ? 'addend' : 'output');
  return wgsl`
${unroll(axes, (axis) => mxm(`${name}_mxm${axis}`, transposed, shape, axis, adds || axis > 0, workgroup))}
fn ${name}(lane: u32, ${unroll(axes, (axis) => `flux${axis}: u32`, ', ')}, ${adds ? 'addend: u32, ' : ''}output: u32) {
  ${unroll(axes, (axis) => `${name}_mxm${axis}(lane, flux${axis}, output, ${addendOf(axis)});`, `\n${workgroup.barrier}\n`)}
}`;
}
