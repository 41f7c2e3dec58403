// Vector updates, fused with the first half of their dot products.
import { wgsl } from 'wgsl-preprocessor/wgsl-preprocessor.js';
import type { Scalar, Vector } from '../src/backend/backend.js';
import { type Statements, valuesOf } from '../src/backend/statements.js';
import { accumulate, binding, entryPoint, partialSums, prelude, unroll } from './common.js';
import { emitFormulas } from './formula.js';

export const mapLanes = 64;

/** The parameters that give the slots of a step's scalars. */
export const slotNames = (operands: readonly { kind: string }[]): string[] =>
  operands.flatMap(({ kind }, index) => (kind === 'scalar' ? [`slot${index}`] : []));

export function mapShader(
  { operands, writes, sums, reduction }: Statements<Vector | Scalar>,
  subgroups: boolean,
): string {
  const isVector = (index: number) => operands[index].kind === 'vector';
  const access = (index: number) => (writes.some(({ target }) => target === index) ? 'read_write' : 'read');
  const { lines, values } = emitFormulas(valuesOf(writes, sums), 'vec4f', (index) =>
    isVector(index) ? `vector${index}[at]` : `scalar(parameters.slot${index})`,
  );
  return wgsl`
${prelude({ parameters: ['nodes', 'ghosts', 'firstPartial', ...slotNames(operands)], subgroups: subgroups && sums.length > 0 })}
${unroll(operands.length, (index) => (isVector(index) ? `${binding} var<storage, ${access(index)}> vector${index}: array<vec4f>;` : ''))}
#if ${sums.length > 0}
${partialSums(mapLanes, subgroups, reduction)}
fn fold(v: vec4f) -> f32 { return ${reduction === 'max' ? 'max(max(v.x, v.y), max(v.z, v.w))' : 'dot(v, vec4f(1))'}; }
#endif

${entryPoint(mapLanes)} {
  if (stopped()) { return; }
  var sums = vec4f();
  // Neighbouring lanes take neighbouring vec4s, and each sums many before the workgroup combines them.
  for (var at = workgroup.x * ${mapLanes} + lane; 4 * at < parameters.nodes; at += workgroups.x * ${mapLanes}) {
    ${lines}
    ${unroll(writes.length, (write) => `vector${writes[write].target}[at] = ${values[write]};`)}
    let numbers = 4 * at + vec4u(0, 1, 2, 3);
    let inside = (numbers >= vec4u(parameters.ghosts)) & (numbers < vec4u(parameters.nodes));
    ${unroll(sums.length, (sum) => accumulate(reduction, `sums[${sum}]`, `fold(select(vec4f(), ${values[writes.length + sum]}, inside))`))}
  }
#if ${sums.length > 0}
  storePartial(sums, lane, workgroup.x);
#endif
}`;
}
