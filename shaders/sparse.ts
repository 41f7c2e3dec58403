// A sparse matrix times a vector, a row a lane: the coarse grids of multigrid.
import { wgsl } from 'wgsl-preprocessor/wgsl-preprocessor.js';
import { binding, entryPoint, prelude } from './common.js';
import { mapLanes } from './map.js';

export const sparseShader = wgsl`
${prelude({ parameters: ['rows', 'firstRow'] })}
${binding} var<storage, read> starts: array<u32>;
${binding} var<storage, read> indices: array<u32>;
${binding} var<storage, read> values: array<f32>;
${binding} var<storage, read> input: array<f32>;
${binding} var<storage, read_write> output: array<f32>;

${entryPoint(mapLanes)} {
  if (stopped()) { return; }
  for (var row = workgroup.x * ${mapLanes} + lane; row < parameters.rows; row += workgroups.x * ${mapLanes}) {
    var total = 0.0;
    for (var at = starts[row]; at < starts[row + 1]; at++) { total += values[at] * input[indices[at]]; }
    output[parameters.firstRow + row] = total;
  }
}`;
