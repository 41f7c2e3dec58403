// The fused Helmholtz kernel: gather, local_grad3, geometric factors, local_grad3_t, scatter and p^T A p, in one pass.
//
// A plane of (N+1)^2 lanes marches through the element's layers (Karp et al., arXiv:2005.13425). Each lane keeps its
// column of u and w in registers, so the t-derivative needs no memory; the r- and s-derivatives read the current layers
// from workgroup memory. A 2D element is a single layer.
import { wgsl } from 'wgsl-preprocessor/wgsl-preprocessor.js';
import { factorIndex, massIndex } from '../src/backend/backend.js';
import type { Basis } from '../src/basis/lobatto.js';
import { entryPoint, literal, unroll } from './common.js';

export interface AxhelmShape {
  readonly basis: Basis;
  readonly dimension: number;
  readonly withMass: boolean;
  readonly withEnergy: boolean;
  /** Elements a workgroup. */
  readonly group: number;
  /** Layers between two barriers. More use more workgroup memory and fewer barriers. */
  readonly depth: number;
}

export const axhelmLanes = ({ basis, group }: AxhelmShape): number => group * basis.size ** 2;

/** Three arrays of layers, the derivative matrix, and a vec4 a lane for the sum. */
export const axhelmWorkgroupBytes = (shape: AxhelmShape): number =>
  4 * (axhelmLanes(shape) * (3 * shape.depth + 4) + shape.basis.size ** 2) + 96;

/** What the kernel expects of `constantAt`. */
export const axhelmConstants = ({ derivative, weights }: Basis): number[] => [...derivative.values, ...weights];

export function axhelmShader(shape: AxhelmShape): string {
  const { basis, dimension, withMass, withEnergy, group, depth } = shape;
  const { size } = basis;
  const plane = size * size;
  const layers = dimension === 3 ? size : 1;
  const lanes = axhelmLanes(shape);
  const axes = ['r', 's', 't'].slice(0, dimension);
  const entry = (row: number, column: number) => literal(basis.derivative.values[row * size + column]);
  /** Where a pass keeps layer k in workgroup memory. */
  const stored = (k: number) => (k % depth) * lanes;

  const fluxes = (k: number) => wgsl`
    {
      let point = inPlane + ${k * plane};
      let weight = planeWeight * ${literal(dimension === 3 ? basis.weights[k] : 1)};
      let ur = ur${k};
      let us = us${k};
#if ${dimension === 3}
      let ut = ${unroll(size, (m) => `${entry(k, m)} * u${m}`, ' + ')};
#endif
      ${unroll(massIndex(dimension), (component) => `let g${component} = table0(header, ${component}, point);`)}
      ${unroll(dimension, (a) => `let f${axes[a]} = weight * (${unroll(dimension, (b) => `g${factorIndex(dimension, a, b)} * u${axes[b]}`, ' + ')});`)}
      energy += ${unroll(dimension, (a) => `f${axes[a]} * u${axes[a]}`, ' + ')};
      fluxR[lane + ${stored(k)}] = fr;
      fluxS[lane + ${stored(k)}] = fs;
#if ${dimension === 3}
      ${unroll(size, (m) => `w${m} += ${entry(k, m)} * ft;`, ' ')}
#endif
#if ${withMass}
      let reaction = weight * table0(header, ${massIndex(dimension)}, point) * u${k};
      w${k} += reaction;
      energy += reaction * u${k};
#endif
    }`;

  const pass = (number: number) => {
    const first = number * depth;
    const eachLayer = (code: (k: number) => string) =>
      unroll(Math.min(depth, layers - first), (at) => code(first + at));
    return wgsl`
    ${eachLayer((k) => `values[lane + ${stored(k)}] = u${k};`)}
    workgroupBarrier();
    ${eachLayer((k) => `var ur${k} = 0.0; var us${k} = 0.0;`)}
    for (var m = 0u; m < ${size}; m++) {
      let alongR = derivative[i * ${size} + m];
      let alongS = derivative[j * ${size} + m];
      ${eachLayer((k) => `ur${k} += alongR * values[row + m + ${stored(k)}]; us${k} += alongS * values[column + m * ${size} + ${stored(k)}];`)}
    }
    ${eachLayer(fluxes)}
    workgroupBarrier();
    for (var m = 0u; m < ${size}; m++) {
      let alongR = derivative[m * ${size} + i];
      let alongS = derivative[m * ${size} + j];
      ${eachLayer((k) => `w${k} += alongR * fluxR[row + m + ${stored(k)}] + alongS * fluxS[column + m * ${size} + ${stored(k)}];`)}
    }`;
  };

  return wgsl`
var<workgroup> derivative: array<f32, ${plane}>;
// [layer of the pass][element of the group][j][i]
var<workgroup> values: array<f32, ${depth * lanes}>;
var<workgroup> fluxR: array<f32, ${depth * lanes}>;
var<workgroup> fluxS: array<f32, ${depth * lanes}>;

${entryPoint(lanes)} {
  if (stopped()) { return; }
  let inPlane = lane % ${plane};
  let i = inPlane % ${size};
  let j = inPlane / ${size};
  let row = lane - i;
  let column = lane - j * ${size};
  let planeWeight = constantAt(${plane} + i) * constantAt(${plane} + j);
  if (lane < ${plane}) { derivative[lane] = constantAt(lane); }

  var totalEnergy = 0.0;
  for (var first = workgroup.x * ${group}; first < parameters.elements; first += workgroups.x * ${group}) {
    // Lanes past the last element must still reach the barriers, so they repeat it and drop the result.
    let wanted = first + lane / ${plane};
    let element = min(wanted, parameters.elements - 1);
    let header = header0(element);
    var energy = 0.0;
    ${unroll(layers, (k) => `let node${k} = index0(element, inPlane + ${k * plane});`)}
    ${unroll(layers, (k) => `let u${k} = gather0(node${k}, element, inPlane + ${k * plane}); var w${k} = 0.0;`)}
    ${unroll(Math.ceil(layers / depth), pass)}
    if (wanted == element) {
      totalEnergy += energy;
      ${unroll(layers, (k) => `scatter0(node${k}, element, inPlane + ${k * plane}, w${k});`)}
    }
  }
#if ${withEnergy}
  storePartial(vec4f(totalEnergy, 0, 0, 0), lane, workgroup.x);
#endif
}`;
}
