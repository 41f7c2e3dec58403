// Runs each kernel of a backend beside the reference, on the same inputs.
import {
  type Backend,
  type Helmholtz,
  type Restriction,
  type Scalar,
  type Step,
  type Vector,
  vectorFrom,
} from '../backend/backend.js';
import { ElementProgram, type Tensor } from '../backend/element-program.js';
import { ReferenceBackend } from '../backend/reference/reference.js';
import { statements } from '../backend/statements.js';
import { WebGpuBackend } from '../backend/webgpu/webgpu.js';
import { interpolationMatrix } from '../basis/lagrange.js';
import { lobattoBasis } from '../basis/lobatto.js';
import type { SolveOptions } from '../case/options.js';
import type { Host } from '../case/run.js';
import { solveCase } from '../case/solve.js';
import { relativeDifference, seededValues } from '../common/arrays.js';
import { unassembled } from '../mesh/numbering.js';
import { type Sample, sampleCase, sampleOperators } from './samples.js';

export interface Comparison {
  readonly kernel: string;
  /** The largest difference from the reference, relative to the reference's largest value. */
  readonly difference: number;
  /** What rounding can explain. */
  readonly bound: number;
}

interface Trial {
  readonly step: Step;
  readonly outputs: readonly Vector[];
  readonly sum?: Scalar;
}

type Kernel = (backend: Backend, operator: Helmholtz) => Trial;

const bounds = { f32: 1e-5, f64: 1e-13 };

/** Zero at fixed nodes, as a search direction is. */
function inputOn(backend: Backend, { nodes, fixed }: Restriction, seed = 1): Vector {
  return vectorFrom(
    backend,
    seededValues(nodes, seed).map((value, node) => (fixed?.[node] ? 0 : value)),
  );
}

/** A kernel that gathers `count` vectors, does `stages`, and leaves the results element by element. */
function localKernel(
  count: number,
  stages: (program: ElementProgram, inputs: Tensor[], operator: Helmholtz) => readonly Tensor[],
): Kernel {
  return (backend, operator) => {
    const { restriction } = operator;
    const program = new ElementProgram(restriction.elements);
    const inputs = Array.from({ length: count }, (_, at) =>
      program.gather(restriction, inputOn(backend, restriction, at + 1)),
    );
    const outputs = stages(program, inputs, operator).map((tensor) => {
      const local = unassembled(tensor.shape, restriction.elements);
      const output = backend.vector(local);
      program.scatter(local, tensor, output);
      return output;
    });
    return { step: backend.elementwise(program), outputs };
  };
}

const generalKernels: Record<string, Kernel> = {
  mxm: localKernel(1, (program, [u], { basis }) => [
    program.interpolate(interpolationMatrix(basis.nodes, lobattoBasis(basis.order + 1).nodes), u),
  ]),
  local_grad3: localKernel(1, (program, [u], { basis }) => program.gradient(basis.derivative, u)),
  local_grad3_t: localKernel(3, (program, fluxes, { basis }) => [program.gradientTranspose(basis.derivative, fluxes)]),
  'gather-scatter': (backend, { restriction }) => {
    const program = new ElementProgram(restriction.elements);
    const output = inputOn(backend, restriction, 2);
    program.scatter(
      restriction,
      program.gather(restriction, inputOn(backend, { ...restriction, fixed: undefined })),
      output,
    );
    return { step: backend.elementwise(program), outputs: [output] };
  },
  'update and dot product': (backend, { restriction }) => {
    const [x, y, sum] = [inputOn(backend, restriction), inputOn(backend, restriction, 2), backend.scalar()];
    return {
      step: backend.map(statements({ x, y, total: sum }, 'x = x + 0.5*y + 1\ntotal = sum(x*x)')),
      outputs: [x],
      sum,
    };
  },
};

async function outcomeOf(backend: Backend, { step, outputs, sum }: Trial): Promise<Float64Array[]> {
  backend.run([step]);
  const results: Float64Array[] = [];
  for (const output of outputs) results.push(await backend.read(output));
  return sum ? [...results, Float64Array.from(await backend.get([sum]))] : results;
}

/** Every variant of axhelm, and unless `operatorOnly`, the kernels that general programs are made of. */
export async function compareKernels(backend: Backend, sample: Sample, operatorOnly = false): Promise<Comparison[]> {
  const reference = new ReferenceBackend();
  const {
    operators: [operator, referenceOperator],
  } = await sampleOperators(sample, [backend, reference]);
  const comparisons: Comparison[] = [];
  const compare = async (kernel: string, trial: Trial, expected: Float64Array[]) => {
    const differences = (await outcomeOf(backend, trial)).map((values, at) => relativeDifference(values, expected[at]));
    comparisons.push({ kernel, difference: Math.max(...differences), bound: bounds[backend.real] });
  };
  for (const [name, kernel] of operatorOnly ? [] : Object.entries(generalKernels)) {
    await compare(name, kernel(backend, operator), await outcomeOf(reference, kernel(reference, referenceOperator)));
  }

  const { restriction } = operator;
  const applying = (target: Backend, apply: Awaited<ReturnType<Backend['helmholtz']>>): Trial => {
    const [output, sum] = [inputOn(target, restriction, 2), target.scalar()];
    return { step: apply(inputOn(target, restriction), output, sum), outputs: [output], sum };
  };
  const expected = await outcomeOf(reference, applying(reference, await reference.helmholtz(referenceOperator)));
  const variants =
    backend instanceof WebGpuBackend
      ? backend.variants(operator)
      : [{ name: '', apply: await backend.helmholtz(operator) }];
  for (const { name, apply } of variants)
    await compare(name ? `axhelm, ${name}` : 'axhelm', applying(backend, apply), expected);
  return comparisons;
}

/** A whole solve to a residual of 1e-12, which must give f64's answer on any backend. */
export async function compareSolve(
  host: Host,
  sample: Sample,
  options: SolveOptions,
  precision?: 'mixed',
): Promise<Comparison> {
  const entry = { ...sampleCase(sample), solver: { tolerance: 1e-12, precision } };
  const [actual, expected] = [
    await solveCase(host, entry, options),
    await solveCase(host, entry, { backend: 'reference' }),
  ];
  return { kernel: 'solve to 1e-12', difference: relativeDifference(actual.fields.u, expected.fields.u), bound: 1e-10 };
}
