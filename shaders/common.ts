// What every kernel shares: its parameters, the backend's scalars and the workgroup's sum.

import { wgsl } from 'wgsl-preprocessor/wgsl-preprocessor.js';
import type { Reduction } from '../src/common/team.js';

/** Stands for `@group(0) @binding(n)`. The host numbers the bindings, and finds them again by name. */
export const binding = '@bound';

/** Unrolls `count` copies of some code. Values then have names, not indices, and stay in registers on any GPU. */
export function unroll(count: number, code: (index: number) => string, separator = '\n'): string {
  return Array.from({ length: count }, (_, index) => code(index)).join(separator);
}

const largestSingle = 3.4e38;

/** An f32 literal. WGSL has none for infinity or NaN, so the largest number stands in. */
export const literal = (value: number): string =>
  `${Math.fround(Math.abs(value) < largestSingle ? value : Math.sign(value || 1) * largestSingle).toExponential(8)}f`;

/** Code that takes `term` into `total`. */
export const accumulate = (reduction: Reduction, total: string, term: string): string =>
  `${total} = ${reduction === 'max' ? `max(${total}, ${term})` : `${total} + ${term}`};`;

export interface Prelude {
  /** Names of u32 parameters. Sizes and offsets are parameters, so that one pipeline serves every mesh. */
  readonly parameters: readonly string[];
  /** How many f32 values `constantAt` can read. */
  readonly constants?: number;
  readonly subgroups?: boolean;
}

export const parameterBlock = ({ parameters, constants, subgroups }: Prelude): string => wgsl`
#if ${subgroups}
enable subgroups;
#endif
struct Parameters {
  ${parameters.map((name) => `${name}: u32,`).join(' ')}
#if ${constants}
  @align(16) constants: array<vec4f, ${Math.ceil((constants ?? 0) / 4)}>,
#endif
}
${binding} var<uniform> parameters: Parameters;
#if ${constants}
fn constantAt(index: u32) -> f32 { return parameters.constants[index / 4][index % 4]; }
#endif
`;

/** The scalars are bound as a uniform, so a kernel may return on `stopped()` ahead of its barriers. */
export const prelude = (options: Prelude): string => wgsl`
${parameterBlock(options)}
${binding} var<uniform> scalars: array<vec4f, 1024>;
fn scalar(slot: u32) -> f32 { return scalars[slot / 4][slot % 4]; }
fn stopped() -> bool { return scalars[0].x != 0; }
`;

export const entryPoint = (lanes: number): string => wgsl`
@compute @workgroup_size(${lanes})
fn main(
  @builtin(local_invocation_index) lane: u32,
  @builtin(workgroup_id) workgroup: vec3u,
  @builtin(num_workgroups) workgroups: vec3u,
)`;

/** Sums up to four values at once over a workgroup. Lane 0 gets the result. Call it once, from every lane. */
export const workgroupSum = (lanes: number, subgroups: boolean, reduction: Reduction): string => wgsl`
var<workgroup> terms: array<vec4f, ${lanes}>;
#if ${subgroups}
var<workgroup> termCount: atomic<u32>;
fn workgroupSum(value: vec4f, lane: u32) -> vec4f {
  // WGSL does not say which lanes form a subgroup, so each subgroup draws its place.
  let term = ${reduction === 'max' ? 'subgroupMax' : 'subgroupAdd'}(value);
  if (subgroupElect()) { terms[atomicAdd(&termCount, 1)] = term; }
  workgroupBarrier();
  var total = vec4f();
  if (lane == 0) {
    for (var at = atomicLoad(&termCount); at > 0; at--) { ${accumulate(reduction, 'total', 'terms[at - 1]')} }
  }
  return total;
}
#else
fn workgroupSum(value: vec4f, lane: u32) -> vec4f {
  // A tree that folds eight values into one at each level, in a fixed order.
  var total = value;
  for (var width = ${lanes}u; width > 1; width = (width + 7) / 8) {
    let folded = (width + 7) / 8;
    if (lane >= folded && lane < width) { terms[lane] = total; }
    workgroupBarrier();
    if (lane < folded) {
      for (var at = lane + folded; at < width; at += folded) { ${accumulate(reduction, 'total', 'terms[at]')} }
    }
  }
  return total;
}
#endif
`;

/** The first half of a reduction: each workgroup leaves one partial sum. reduce.ts has the second. */
export const partialSums = (lanes: number, subgroups: boolean, reduction: Reduction): string => wgsl`
${binding} var<storage, read_write> partials: array<vec4f>;
${workgroupSum(lanes, subgroups, reduction)}
fn storePartial(value: vec4f, lane: u32, workgroup: u32) {
  let total = workgroupSum(value, lane);
  if (lane == 0) { partials[parameters.firstPartial + workgroup] = total; }
}
`;
