// The problem on which kernels are checked and timed: a unit box whose elements are all curved.
import type { Backend, Helmholtz } from '../backend/backend.js';
import { Definitions } from '../case/definitions.js';
import { loadMesh } from '../case/mesh.js';
import type { Case } from '../case/schema.js';
import { Assembler } from '../equations/helmholtz/assemble.js';
import { axisNames, outerFaces } from '../mesh/mesh.js';
import { Space } from '../mesh/space.js';

export interface Sample {
  readonly order: number;
  /** Along each axis. */
  readonly elements: readonly number[];
  readonly reaction?: number;
  readonly affine?: boolean;
}

/** A Poisson or Helmholtz problem with u = 0 on the boundary. */
export function sampleCase({ order, elements, reaction = 0, affine }: Sample): Case {
  const axes = axisNames.slice(0, elements.length);
  const map = affine ? undefined : axes.map((axis, at) => `${axis} ${at === 0 ? '+' : '-'} bulge`);
  return {
    equation: 'helmholtz',
    order,
    define: { bulge: `0.08*${axes.map((axis) => `sin(pi*${axis})`).join('*')}` },
    mesh: { box: { from: axes.map(() => 0), to: axes.map(() => 1), elements: [...elements], map } },
    reaction,
    source: 1,
    boundaries: { default: { dirichlet: 0 } },
  };
}

/** The sample's operator on each backend, with its diagonal and right side. */
export async function sampleOperators(sample: Sample, backends: readonly Backend[]) {
  const entry = sampleCase(sample);
  const definitions = new Definitions(entry.define ?? {});
  const mesh = await loadMesh(
    entry.mesh,
    definitions,
    () => Promise.reject(),
    () => {},
  );
  const space = new Space(mesh, sample.order);
  const [diffusivity, reaction, source, value] = [1, sample.reaction ?? 0, 1, 0].map((number) =>
    definitions.formula(number, []),
  );
  const boundaries = [{ faces: outerFaces(mesh), condition: { kind: 'dirichlet', value } as const }];
  const assembler = new Assembler({ space, diffusivity, reaction, source, boundaries });
  const tables = backends.map((backend) => backend.table(assembler.layout));
  const { diagonal, load } = assembler.assemble(tables);
  const operators = tables.map(
    (factors): Helmholtz => ({ basis: space.basis, restriction: assembler.restriction, factors }),
  );
  return { space, operators, diagonal, load };
}

/** The best of several samples of the seconds that one run of some work takes. */
export async function bestTime(timeRuns: (runs: number) => Promise<number>): Promise<number> {
  // The first run also compiles, and the second tells how many make a sample long enough.
  await timeRuns(1);
  const runs = Math.min(1000, Math.ceil(0.1 / (await timeRuns(1))));
  let best = Infinity;
  for (let sample = 0; sample < 5; sample++) best = Math.min(best, (await timeRuns(runs)) / runs);
  return best;
}
