// Probes, integrals and forces, computed on the backend so that only their values come back.
import { componentsOf, newStack, type Scalar, type Step, type Vector } from '../backend/backend.js';
import { ElementProgram } from '../backend/element-program.js';
import { maxSums } from '../backend/statements.js';
import { lagrangePolynomials } from '../basis/lagrange.js';
import { inGroups } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import { type Fluid, velocityNames } from '../equations/flow/problem.js';
import { differenceOf, dotOf, productOf, sumOf } from '../formula/algebra.js';
import { variable } from '../formula/expression.js';
import { axisNames, type Mesh, requireGroups } from '../mesh/mesh.js';
import type { Region } from '../operators/region.js';
import type { Formula } from '../operators/sampler.js';
import { slopesOf } from '../operators/variables.js';
import type { Workspace } from '../operators/workspace.js';
import type { Observer } from './observe.js';
import type { Report } from './report.js';

export type Readings = Pick<Report, 'probes' | 'integrals' | 'forces'>;

/** The faces of each boundary under `output.forces`. */
export function forceSurfaces(mesh: Mesh, names: readonly (string | number)[] = []): Map<string, number[]> {
  return new Map(
    names.map((name, at) => {
      const path = ['output', 'forces', at];
      const faces = [...new Set(requireGroups(mesh.groups, String(name), path).flatMap((group) => group.faces))];
      if (faces.length > 0 && faces.every((face) => mesh.neighbors[face] < 0)) return [String(name), faces];
      throw new InputError('a force needs a boundary on the outside of the mesh that is not periodic.', path);
    }),
  );
}

/** Sets each component of `output` to one field's values at the probes, with zero for those of other ranks. */
function probeStep({ backend, space, fields }: Workspace, probes: Observer['probes'], output: Vector): Step {
  const { dimension, points, basis, shape, nodes } = space;
  const locations = probes.flatMap(({ location }, number) => (location ? [{ ...location, number }] : []));
  const elements = locations.length;
  const table = backend.table({
    elements,
    components: dimension * basis.size,
    points: 1,
    uniform: new Uint8Array(elements),
  });
  const [nodeOf, polynomials] = [new Int32Array(elements * points), lagrangePolynomials(basis.nodes)];
  for (const [probe, { element, position }] of locations.entries()) {
    nodeOf.set(space.nodesOf(element), probe * points);
    table.set(probe, Float64Array.from(position.flatMap((along) => [...polynomials(along)])));
  }
  const around = { shape, elements, nodes, nodeOf };
  const single = {
    shape: shape.map(() => 1),
    elements,
    nodes: probes.length,
    nodeOf: Int32Array.from(locations, ({ number }) => number),
  };
  return [...fields.values()].map((field, at) => {
    const program = new ElementProgram(elements);
    const value = shape.reduce(
      (tensor, columns, axis) => program.contract({ table, first: axis * columns, rows: 1, columns }, axis, tensor),
      program.gather(around, field),
    );
    program.scatter(single, value, componentsOf(output)[at]);
    return backend.elementwise(program);
  });
}

/** p n - viscosity (grad u + grad u^T) n, with n pointing out of the fluid. */
function traction(normal: readonly Formula['expression'][], viscosity: Formula): Formula[] {
  const gradient = velocityNames(normal.length).map((name) => slopesOf(name, normal.length));
  return normal.map((own, i) => {
    const strain = normal.map((_, j) => sumOf([gradient[i][j], gradient[j][i]]));
    const expression = differenceOf(
      productOf(variable('p'), own),
      productOf(viscosity.expression, dotOf(strain, normal)),
    );
    return { expression, path: viscosity.path };
  });
}

export class Monitors {
  private readonly steps: Step[] = [];
  /** The integrals, and then the forces' components. */
  private readonly totals: Scalar[] = [];
  private readonly probed?: Vector;

  constructor(
    private readonly workspace: Workspace,
    private readonly observer: Observer,
    private readonly surfaces: ReadonlyMap<string, number[]>,
    fluid?: Fluid,
  ) {
    const { probes, integrands } = observer;
    if (probes.length > 0) {
      this.probed = newStack(workspace.backend, workspace.fields.size, { nodes: probes.length });
      this.steps.push(probeStep(workspace, probes, this.probed));
    }
    for (const group of inGroups(integrands, maxSums))
      this.integrate(
        workspace.elements,
        group.map(([, formula]) => formula),
      );
    for (const faces of surfaces.values()) {
      const region = workspace.faces(faces);
      this.integrate(region, traction(region.normal, (fluid as Fluid).viscosity));
    }
  }

  get idle(): boolean {
    return this.steps.length === 0;
  }

  /** Of the working values. */
  async read(): Promise<Readings> {
    const { backend, fields, space, volumeUnit } = this.workspace;
    const { probes, integrands } = this.observer;
    backend.run(this.steps);
    const totals = this.totals.length > 0 ? (await backend.get(this.totals)).map((total) => total * volumeUnit) : [];
    const values = this.probed && space.team.reduce(await backend.read(this.probed), 'sum');
    const readings: Readings = {};
    if (values) {
      readings.probes = probes.map(({ at }, probe) => {
        const entries = [...fields.keys()].map((name, field) => [name, values[field * probes.length + probe]]);
        return { at, ...Object.fromEntries(entries) };
      });
    }
    if (integrands.length > 0)
      readings.integrals = Object.fromEntries(integrands.map(([name], at) => [name, totals[at]]));
    const forces = inGroups(totals.slice(integrands.length), space.dimension);
    if (forces.length > 0)
      readings.forces = Object.fromEntries([...this.surfaces.keys()].map((name, at) => [name, forces[at]]));
    return readings;
  }

  private integrate(region: Region, formulas: Formula[]): void {
    const { workspace } = this;
    const bound = workspace.bind(region, formulas, { finite: false });
    const totals = formulas.map(() => workspace.backend.scalar());
    this.totals.push(...totals);
    this.steps.push(
      workspace.kernel(region, (kernel) =>
        kernel.reduce(
          'sum',
          kernel.resolve(bound).map((term, at) => [totals[at], term]),
        ),
      ),
    );
  }
}

/** Readings as rows of tables: [column's name, value] by the table's name. */
export function tabulate({ probes, integrals, forces }: Readings): Map<string, [string, number][]> {
  const tables = {
    probes: probes?.flatMap(({ at, ...values }) =>
      Object.entries(values).map(([name, value]) => [`${name}(${at.join(' ')})`, value]),
    ),
    integrals: integrals && Object.entries(integrals),
    forces:
      forces &&
      Object.entries(forces).flatMap(([name, force]) =>
        force.map((value, axis) => [`${name}_${axisNames[axis]}`, value]),
      ),
  };
  return new Map(Object.entries(tables).flatMap(([name, row]) => (row ? [[name, row as [string, number][]]] : [])));
}
