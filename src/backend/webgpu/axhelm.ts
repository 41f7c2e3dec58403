// The variants of the Helmholtz kernel, and the choice among them.
import { axhelmConstants, axhelmLanes, axhelmShader, axhelmWorkgroupBytes } from '../../../shaders/axhelm.js';
import { seededValues } from '../../common/arrays.js';
import { type Apply, type Backend, type Helmholtz, massIndex, vectorFrom } from '../backend.js';
import { helmholtzProgram } from '../element-program.js';
import type { Context } from './context.js';
import type { Launcher } from './launcher.js';
import { pagesOf } from './storage.js';

export interface Variant {
  readonly name: string;
  readonly apply: Apply;
}

/** The fused variants that fit the device, the likeliest first, and then the general kernels, which always do. */
export function helmholtzVariants(
  backend: Backend,
  context: Context,
  launcher: Launcher,
  operator: Helmholtz,
): Variant[] {
  const { basis, restriction, factors } = operator;
  const { limits } = context;
  const dimension = restriction.shape.length;
  const withMass = factors.layout.components > massIndex(dimension);
  const depths = dimension === 2 ? [1] : [1, basis.size];
  const groups = [64, 256].map((lanes) => Math.max(1, Math.floor(lanes / basis.size ** 2)));
  const shapes = depths.flatMap((depth) =>
    [...new Set(groups)].map((group) => ({ basis, dimension, withMass, withEnergy: true, group, depth })),
  );
  const fitting = shapes.filter(
    (shape) =>
      axhelmLanes(shape) <= Math.min(limits.maxComputeInvocationsPerWorkgroup, limits.maxComputeWorkgroupSizeX) &&
      axhelmWorkgroupBytes(shape) <= limits.maxComputeWorkgroupStorageSize,
  );
  const fused = fitting.map(
    (shape): Variant => ({
      name: `fused ${shape.group}x${shape.depth}`,
      apply: (input, output, energy) => {
        const source = axhelmShader({ ...shape, withEnergy: energy !== undefined });
        return launcher.launch(
          { label: 'axhelm', source, constants: axhelmConstants(basis), lanes: axhelmLanes(shape), group: shape.group },
          {
            elements: restriction.elements,
            reduction: 'sum',
            restrictions: [restriction],
            gathers: [{ restriction, vector: input }],
            scatters: [{ restriction, vector: output }],
            tables: [factors],
            scalars: [],
            sums: energy ? [energy] : [],
          },
        );
      },
    }),
  );
  return [
    ...fused,
    { name: 'general', apply: (...operands) => backend.elementwise(helmholtzProgram(operator, ...operands)) },
  ];
}

/** The winners so far in this process. */
const fastest = new Map<string, string>();

/** Below this many points, timing the variants would take longer than any of them can save. */
const worthTiming = 2 ** 18;

/** The fastest fused variant on this device, by a short timing on the operator itself. */
export async function chooseVariant(
  backend: Backend,
  context: Context,
  operator: Helmholtz,
  variants: Variant[],
): Promise<Variant> {
  const { restriction, factors } = operator;
  const fused = variants.slice(0, -1);
  if (fused.length < 2 || context.deterministic || restriction.nodeOf.length < worthTiming) return variants[0];
  const key = [
    backend.adapter,
    restriction.shape,
    factors.layout.components,
    factors.layout.uniform.includes(0),
    fused.map(({ name }) => name),
  ].join();
  if (!fastest.has(key)) {
    const [input, output] = [vectorFrom(backend, seededValues(restriction.nodes)), backend.vector(restriction)];
    const energy = backend.scalar();
    const repeat = context.software ? 1 : Math.ceil(2 ** 24 / restriction.nodeOf.length);
    const seconds: number[] = [];
    for (const { apply } of fused) {
      const step = apply(input, output, energy);
      backend.run([step]);
      seconds.push(await context.time(() => backend.run([step], repeat)));
    }
    for (const { buffer } of [input, output].flatMap(pagesOf)) context.free(buffer);
    fastest.set(key, fused[seconds.indexOf(Math.min(...seconds))].name);
  }
  return fused.find(({ name }) => name === fastest.get(key)) as Variant;
}
