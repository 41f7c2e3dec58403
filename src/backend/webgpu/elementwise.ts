import { elementwiseShader, scratchPlan } from '../../../shaders/elementwise.js';
import type { Scalar, Step } from '../backend.js';
import { type ElementProgram, shapesOf, sizeOf, tablesOf } from '../element-program.js';
import type { Context } from './context.js';
import type { Launcher, Wiring } from './launcher.js';

function wiringOf({ elements, stages }: ElementProgram): Wiring {
  const transfers = stages.filter((stage) => 'restriction' in stage);
  const formulas = stages.flatMap((stage) => (stage.kind === 'pointwise' ? [stage.statements] : []));
  const operands = formulas.flatMap((statements) => statements.operands);
  return {
    elements,
    reduction: formulas.find(({ sums }) => sums.length > 0)?.reduction ?? 'sum',
    restrictions: [...new Set(transfers.map(({ restriction }) => restriction))],
    gathers: transfers.filter(({ kind }) => kind === 'gather'),
    scatters: transfers.filter(({ kind }) => kind === 'scatter'),
    tables: tablesOf(stages),
    scalars: [...new Set(operands.filter((operand) => operand.kind === 'scalar'))],
    sums: formulas.flatMap((statements) => statements.sums.map(({ target }) => statements.operands[target] as Scalar)),
  };
}

export function programDispatches(context: Context, launcher: Launcher, program: ElementProgram): Step {
  const wiring = wiringOf(program);
  // A lane takes a line of a tensor. Small elements share a workgroup, so that there are lines for all of its lanes.
  const lines = Math.max(...shapesOf(program).map((shape) => sizeOf(shape.slice(1))));
  const lanes = lines > 64 && !context.software ? 128 : 64;
  const fits = (elements: number) =>
    4 * scratchPlan(program, elements).size + 16 * lanes + 64 <= context.limits.maxComputeWorkgroupStorageSize;
  let group = Math.max(1, Math.floor(lanes / lines));
  while (group > 1 && !fits(group)) group--;
  const onChip = fits(group);
  const scratchWords = onChip ? undefined : scratchPlan(program, group).size;
  return launcher.launch(
    {
      label: 'elementwise',
      ...elementwiseShader(program, wiring, { lanes, group, onChip }),
      lanes,
      group,
      scratchWords,
    },
    wiring,
  );
}
