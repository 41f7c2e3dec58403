// The second half of a reduction, in one workgroup, followed by the scalar arithmetic that depends on it.
import { wgsl } from 'wgsl-preprocessor/wgsl-preprocessor.js';
import { type Statements, valuesOf } from '../src/backend/statements.js';
import { accumulate, binding, entryPoint, parameterBlock, unroll, workgroupSum } from './common.js';
import { emitFormulas } from './formula.js';
import { mapLanes, slotNames } from './map.js';

export function reduceShader(
  { operands, sums, reduction, afterwards }: Statements<{ kind: string }>,
  subgroups: boolean,
): string {
  const place = (index: number) => `scalars[parameters.slot${index}]`;
  const { lines, values } = emitFormulas(valuesOf(afterwards), 'f32', place);
  const summing = sums.length > 0;
  return wgsl`
${parameterBlock({ parameters: ['partialCount', ...slotNames(operands)], subgroups: subgroups && summing })}
${binding} var<storage, read_write> scalars: array<f32>;
#if ${summing}
${binding} var<storage, read> partials: array<vec4f>;
${workgroupSum(mapLanes, subgroups, reduction)}
#endif

${entryPoint(summing ? mapLanes : 1)} {
#if ${summing}
  var own = vec4f();
  for (var at = lane; at < parameters.partialCount; at += ${mapLanes}) { ${accumulate(reduction, 'own', 'partials[at]')} }
  let sums = workgroupSum(own, lane);
#endif
  if (lane != 0 || scalars[0] != 0) { return; }
  ${unroll(sums.length, (sum) => `${place(sums[sum].target)} = sums[${sum}];`)}
  ${lines}
  ${unroll(afterwards.length, (at) => `${place(afterwards[at].target)} = ${values[at]};`)}
}`;
}
