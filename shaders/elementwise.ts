// Any element program as one kernel. A workgroup takes a group of elements through the stages, a barrier after each.
import { wgsl } from 'wgsl-preprocessor/wgsl-preprocessor.js';
import type { Restriction, Scalar, Table } from '../src/backend/backend.js';
import {
  type ElementProgram,
  type PointOperand,
  planScratch,
  type Stage,
  sizeOf,
  type Tensor,
} from '../src/backend/element-program.js';
import { valuesOf } from '../src/backend/statements.js';
import { transpose } from '../src/basis/tensor.js';
import { accumulate, binding, entryPoint } from './common.js';
import { emitFormulas } from './formula.js';
import { localGrad3, localGrad3Transpose, mxm, paddedPosition, paddedShape } from './mxm.js';

/** The numbers by which the kernel reaches what lies outside it (see gather-scatter.ts). */
export interface Ports {
  readonly restrictions: readonly Restriction[];
  readonly gathers: readonly object[];
  readonly scatters: readonly object[];
  readonly tables: readonly Table[];
  readonly scalars: readonly Scalar[];
  readonly sums: readonly Scalar[];
}

export const scratchPlan = (program: ElementProgram, group: number) =>
  planScratch(program, ({ shape }) => group * sizeOf(paddedShape(shape)));

export interface ProgramShape {
  readonly lanes: number;
  readonly group: number;
  /** False where the tensors pass the workgroup's memory. Each workgroup then has a slice of a storage buffer. */
  readonly onChip: boolean;
}

/** Returns the kernel, and what it expects of `constantAt`. */
export function elementwiseShader(
  program: ElementProgram,
  ports: Ports,
  { lanes, group, onChip }: ProgramShape,
): { source: string; constants: number[] } {
  const plan = scratchPlan(program, group);
  const workgroup = { lanes, group, barrier: onChip ? 'workgroupBarrier();' : 'storageBarrier();' };
  const placeOf = (tensor: Tensor) => `base + ${plan.offsetOf(tensor)}`;
  const pointOf = (tensor: Tensor) => `scratch[${placeOf(tensor)} + at]`;
  const constants: number[] = [];

  // Stages of the same form share a function.
  const names = new Map<string, string>();
  const functions: string[] = [];
  const callTo = (family: string, define: (name: string) => string, places: string[]) => {
    const form = define(family);
    if (!names.has(form)) {
      names.set(form, `${family}_${names.size}`);
      functions.push(define(names.get(form) as string));
    }
    return `${names.get(form)}(lane, ${places.join(', ')});`;
  };

  const eachPoint = (shape: readonly number[], body: string) => wgsl`
    for (var item = lane; item < count * ${sizeOf(shape)}; item += ${lanes}) {
      let element = first + item / ${sizeOf(shape)};
      let point = item % ${sizeOf(shape)};
      let at = ${paddedPosition('item', shape)};
      ${body}
    }`;

  const operandCode = (operand: PointOperand, shape: readonly number[]): string => {
    if (operand.kind === 'tensor') return pointOf(operand);
    if (operand.kind === 'scalar') return `scalar(parameters.slot${ports.scalars.indexOf(operand)})`;
    if (operand.kind === 'column') {
      const table = ports.tables.indexOf(operand.table);
      return `table${table}(header${table}(element), ${operand.component}, point)`;
    }
    const start = constants.push(...operand.weights) - operand.weights.length;
    return operand.axes
      .map((axis) => `constantAt(${start} + point / ${sizeOf(shape.slice(0, axis))} % ${shape[axis]})`)
      .join(' * ');
  };

  const stageCode = (stage: Stage): string => {
    const { inputs, outputs } = stage;
    const places = [...inputs, ...outputs].map(placeOf);
    const { shape } = stage.kind === 'pointwise' ? stage : (inputs[0] ?? outputs[0]);
    const indexOf = (restriction: Restriction) => `index${ports.restrictions.indexOf(restriction)}(element, point)`;
    switch (stage.kind) {
      case 'gather':
        return eachPoint(
          shape,
          `${pointOf(outputs[0])} = gather${ports.gathers.indexOf(stage)}(${indexOf(stage.restriction)}, element, point);`,
        );
      case 'scatter':
        return eachPoint(
          shape,
          `scatter${ports.scatters.indexOf(stage)}(${indexOf(stage.restriction)}, element, point, ${pointOf(inputs[0])});`,
        );
      case 'contract': {
        const matrix =
          'table' in stage.matrix ? { ...stage.matrix, table: ports.tables.indexOf(stage.matrix.table) } : stage.matrix;
        return callTo('mxm', (name) => mxm(name, matrix, shape, stage.axis, false, workgroup), [...places, '0']);
      }
      case 'gradient':
        return callTo('local_grad3', (name) => localGrad3(name, stage.derivative, shape, workgroup), places);
      case 'gradientTranspose': {
        const adds = inputs.length > shape.length;
        return callTo(
          'local_grad3_t',
          (name) => localGrad3Transpose(name, transpose(stage.derivative), shape, adds, workgroup),
          places,
        );
      }
      case 'pointwise': {
        const { operands, writes, sums, reduction } = stage.statements;
        const { lines, values } = emitFormulas(valuesOf(writes, sums), 'f32', (index) =>
          operandCode(operands[index], shape),
        );
        const stores = writes.map(({ target }, at) => `${pointOf(operands[target] as Tensor)} = ${values[at]};`);
        const terms = sums.map(({ target }, at) =>
          accumulate(reduction, `sums[${ports.sums.indexOf(operands[target] as Scalar)}]`, values[writes.length + at]),
        );
        return eachPoint(shape, [lines, ...stores, ...terms].join('\n'));
      }
    }
  };

  const stages = program.stages.map((stage) => `${stageCode(stage)}\n${workgroup.barrier}`);
  const source = wgsl`
#if ${onChip}
var<workgroup> scratch: array<f32, ${Math.max(1, plan.size)}>;
#else
${binding} var<storage, read_write> scratch: array<f32>;
#endif
var<private> firstElement: u32;
${functions.join('\n')}

${entryPoint(lanes)} {
  if (stopped()) { return; }
  let base = workgroup.x * ${onChip ? 0 : plan.size};
  var sums = vec4f();
  for (var first = workgroup.x * ${group}; first < parameters.elements; first += workgroups.x * ${group}) {
    firstElement = first;
    let count = min(${group}, parameters.elements - first);
    ${stages.join('\n')}
  }
#if ${ports.sums.length > 0}
  storePartial(sums, lane, workgroup.x);
#endif
}`;
  return { source, constants };
}
