// How element kernels reach nodal vectors and tables.
//
// Directly, a kernel reads a node through its index word, and scatters with an atomic add where other elements share
// the node. Staged, it reads and writes element-local buffers, and the two kernels at the end of this file move the
// values. Staging serves vectors that span several buffers, and gives the repeatable sum of `deterministic`.
import { wgsl } from 'wgsl-preprocessor/wgsl-preprocessor.js';
import { binding, entryPoint, prelude } from './common.js';
import { mapLanes } from './map.js';

/** An index word is a node number and two flags. */
export const nodeBits = 2 ** 30 - 1;
export const sharedFlag = 2 ** 30;
export const fixedFlag = 2 ** 31;

/** Where a tensor lies in a staging buffer, which is [element][stride]. */
export interface StagedPlace {
  readonly offset: number;
  readonly stride: number;
}

/** Defines `index<number>(element, point)`. */
export const indexAccess = (number: number, points: number, direct: boolean): string => wgsl`
#if ${direct}
${binding} var<storage, read> indices${number}: array<u32>;
fn index${number}(element: u32, point: u32) -> u32 { return indices${number}[element * ${points} + point]; }
#else
fn index${number}(element: u32, point: u32) -> u32 { return 0; }
#endif
`;

/** Defines `gather<number>(index, element, point)`. */
export const gatherAccess = (number: number, staged?: StagedPlace): string => wgsl`
#if ${!staged}
${binding} var<storage, read> input${number}: array<f32>;
#elif ${number === 0}
${binding} var<storage, read> gathered: array<f32>;
#endif
fn gather${number}(index: u32, element: u32, point: u32) -> f32 {
#if ${staged}
  return gathered[element * ${staged?.stride} + ${staged?.offset} + point];
#else
  return input${number}[index & ${nodeBits}];
#endif
}
`;

/** Defines `scatter<number>(index, element, point, value)`. The output must start as zero. */
export const scatterAccess = (number: number, staged?: StagedPlace): string => wgsl`
#if ${!staged}
${binding} var<storage, read_write> output${number}: array<atomic<u32>>;
#elif ${number === 0}
${binding} var<storage, read_write> scattered: array<f32>;
#endif
fn scatter${number}(index: u32, element: u32, point: u32, value: f32) {
#if ${staged}
  scattered[element * ${staged?.stride} + ${staged?.offset} + point] = value;
#else
  if (index < ${sharedFlag}) {
    atomicStore(&output${number}[index], bitcast<u32>(value));
  } else if (index < ${fixedFlag}) {
    // WGSL has no float atomics, so this swaps the bits. The first guess, zero, is right for the first to arrive.
    var expected = 0u;
    loop {
      let sum = bitcast<u32>(bitcast<f32>(expected) + value);
      let outcome = atomicCompareExchangeWeak(&output${number}[index & ${nodeBits}], expected, sum);
      if (outcome.exchanged) { break; }
      expected = outcome.old_value;
    }
  }
#endif
}
`;

/**
 * Defines `header<number>(element)` and `table<number>(header, component, point)`. A table's buffer starts with a
 * header for each element: twice the offset of its values, plus one if they are [component][point], not [component].
 */
export const tableAccess = (number: number, points: number): string => wgsl`
${binding} var<storage, read> tableWords${number}: array<u32>;
fn header${number}(element: u32) -> u32 { return tableWords${number}[parameters.firstHeader${number} + element]; }
fn table${number}(header: u32, component: u32, point: u32) -> f32 {
  return bitcast<f32>(tableWords${number}[(header >> 1) + select(component, component * ${points} + point, (header & 1) == 1)]);
}
`;

const stagingParameters = ['count', 'points', 'offset', 'stride', 'firstNode', 'pageNodes'];

const stagedPosition =
  'fn staged(at: u32) -> u32 { return at / parameters.points * parameters.stride + parameters.offset + at % parameters.points; }';

/** Copies the nodes of one page of a vector to the element points that lie on them. */
export const stagedGatherShader = wgsl`
${prelude({ parameters: stagingParameters })}
${binding} var<storage, read> indices: array<u32>;
${binding} var<storage, read> page: array<f32>;
${binding} var<storage, read_write> staging: array<f32>;
${stagedPosition}

${entryPoint(mapLanes)} {
  if (stopped()) { return; }
  for (var at = workgroup.x * ${mapLanes} + lane; at < parameters.count; at += workgroups.x * ${mapLanes}) {
    // A node before the page wraps round to a large number.
    let node = (indices[at] & ${nodeBits}) - parameters.firstNode;
    if (node < parameters.pageNodes) { staging[staged(at)] = page[node]; }
  }
}`;

/** Adds to each node of one page its element points, always in the same order. */
export const stagedScatterShader = wgsl`
${prelude({ parameters: stagingParameters })}
// Row k has node rows[2k] and the points from rows[2k + 1] up to rows[2k + 3].
${binding} var<storage, read> rows: array<u32>;
${binding} var<storage, read> points: array<u32>;
${binding} var<storage, read> staging: array<f32>;
${binding} var<storage, read_write> page: array<f32>;
${stagedPosition}

${entryPoint(mapLanes)} {
  if (stopped()) { return; }
  for (var row = workgroup.x * ${mapLanes} + lane; row < parameters.count; row += workgroups.x * ${mapLanes}) {
    var total = page[rows[2 * row]];
    for (var at = rows[2 * row + 1]; at < rows[2 * row + 3]; at++) { total += staging[staged(points[at])]; }
    page[rows[2 * row]] = total;
  }
}`;
