// The problem on which kernels are checked and timed: a unit box whose elements are all curved.
import type { Backend, Helmholtz, Restriction } from '../backend/backend.js';
import { sizeOf } from '../backend/element-program.js';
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

/** Gives every element point a node of its own, so that a vector holds element-local values. */
export function unassembled(shape: readonly number[], elements: number): Restriction {
  const nodes = elements * sizeOf(shape);
  return { shape, elements, nodes, nodeOf: new Int32Array(nodes).map((_, node) => node) };
}
