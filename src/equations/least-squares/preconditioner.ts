// Preconditioners for least squares. Where it is affordable, which in 2D is nearly always, the operator is condensed and
// factored on the host, and the factors serve on while the linearisation changes. Otherwise it is the diagonal.
//
// Multigrid is no help here. With data on u alone, the functional bounds the other unknowns' harmonic parts only weakly
// near the boundary, and those modes are neither smooth nor coarse.

import { componentsOf, vectorLike } from '../../backend/backend.js';
import { sizeOf } from '../../backend/element-program.js';
import { joined, range } from '../../common/arrays.js';
import { InputError } from '../../common/errors.js';
import { formatBytes } from '../../common/text.js';
import { dissect } from '../../mesh/dissection.js';
import { completed } from '../../mesh/halo.js';
import type { Numbering } from '../../mesh/numbering.js';
import { frontalOver } from '../../solvers/frontal-ranks.js';
import { HostStep, type Preconditioner } from '../../solvers/krylov.js';
import { placesOf, productsOf, Sampled } from './matrices.js';
import type { LeastSquaresOperator } from './operator.js';

export interface Renewable extends Preconditioner {
  readonly name: 'jacobi' | 'condensation';
  /** Fits it to the present linearisation. */
  renew(): Promise<void>;
}

export interface PreconditionerSettings {
  /** By default, whichever should be faster. */
  readonly preconditioner?: Renewable['name'];
  /** The bytes that the factors may take. */
  readonly memory: number;
}

/** A member's unknowns, [unknown][node], with -1 for those that are fixed. */
function unknownsOf(
  { nodeOf, nodes, shape }: Numbering,
  member: number,
  fixed: LeastSquaresOperator['fixed'],
): number[] {
  const own = Array.from(nodeOf.subarray(member * sizeOf(shape), (member + 1) * sizeOf(shape)));
  return fixed.flatMap((flags, unknown) => own.map((node) => (flags?.[node] ? -1 : unknown * nodes + node)));
}

/** Nothing, if the factors would not fit or not be worth their work. */
function planFactors(
  { workspace: { space }, fixed }: LeastSquaresOperator,
  { preconditioner, memory }: PreconditionerSettings,
) {
  if (preconditioner === 'jacobi') return undefined;
  const { dimension, points } = space;
  const elements = space.mesh.elements / space.team.size;
  // Each multiplication of the operator's stands for 2000 of a factorisation when that costs 30,000 Jacobi iterations.
  const worth = preconditioner
    ? Infinity
    : 2000 * 12 * elements * fixed.length * space.basis.size ** (dimension + 1) + 5e9;
  const local = fixed.length * points;
  const hopeless = (elements * local ** 3) / 12 > worth || 4 * elements * local ** 2 > memory;
  const free = (element: number) => [...new Set(unknownsOf(space, element, fixed))].filter((unknown) => unknown >= 0);
  const frontal = hopeless ? undefined : frontalOver(space, fixed.length, dissect(space.part), free);
  if (frontal && frontal.work <= worth && 16 * frontal.entries <= memory) return frontal;
  if (preconditioner)
    throw new InputError(`its factors would take more than ${formatBytes(memory)}. Use jacobi.`, [
      'solver',
      'preconditioner',
    ]);
  return undefined;
}

/** `precise` is sampled for the coefficients, and `working` is the operator that the iteration applies. */
export function createPreconditioner(
  precise: LeastSquaresOperator,
  working: LeastSquaresOperator,
  settings: PreconditionerSettings,
): Renewable {
  const { workspace, fixed, state } = working;
  const { backend, space } = workspace;
  const frontal = planFactors(precise, settings);
  const parts = precise.parts.map((part) => {
    const members = new Map<number, number[]>();
    for (const [member, element] of part.region.owners.entries())
      members.set(element, [...(members.get(element) ?? []), member]);
    return {
      sampled: new Sampled(precise.workspace, part, fixed.length),
      region: part.region,
      members,
      products: productsOf(part.region.sweeps, !frontal),
    };
  });
  const resample = () => Promise.all(parts.map(({ sampled }) => sampled.refresh()));
  const [input, output] = range(2).map(() => vectorLike(backend, state));
  const values = new Float64Array(componentsOf(state).length * space.nodes);

  if (frontal === undefined) {
    const inverse = vectorLike(backend, state);
    const renew = async () => {
      await resample();
      values.fill(0);
      for (const { sampled, region, products } of parts) {
        for (const member of region.owners.keys()) {
          const own = joined(sampled.diagonal(member, products));
          for (const [at, unknown] of unknownsOf(region.restriction, member, fixed).entries())
            if (unknown >= 0) values[unknown] += own[at];
        }
      }
      backend.write(
        inverse,
        completed(space, values).map((entry) => (entry > 0 ? 1 / entry : 0)),
      );
    };
    return {
      name: 'jacobi',
      input,
      output,
      steps: [workspace.map({ input, output, inverse }, 'output = inverse*input')],
      renew,
    };
  }

  const places = placesOf(space.basis.size, space.dimension);
  function* blocksOf(element: number) {
    for (const { sampled, region, products, members } of parts) {
      for (const member of members.get(element) ?? []) {
        const unknowns = unknownsOf(region.restriction, member, fixed);
        yield { unknowns, values: sampled.matrix(member, region.sweeps, products, places), stride: unknowns.length };
      }
    }
  }
  const solve = new HostStep(async () => {
    frontal.solve(await backend.read(input, values));
    backend.write(output, values);
  });
  return {
    name: 'condensation',
    input,
    output,
    steps: [solve],
    renew: () => resample().then(() => void frontal.factor(blocksOf)),
  };
}
