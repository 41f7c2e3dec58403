// p-multigrid for the Helmholtz operator: the order is about halved on each level, down to the mesh's vertices, where
// algebraic multigrid takes over. Every rank has all the vertices and solves on them itself, so the cycle is the same on
// any number of ranks.

import {
  type Apply,
  type Backend,
  massIndex,
  type Restriction,
  type Table,
  type TableLayout,
  vectorFrom,
} from '../../backend/backend.js';
import { ElementProgram } from '../../backend/element-program.js';
import { statements } from '../../backend/statements.js';
import { interpolationMatrix } from '../../basis/lagrange.js';
import { type Basis, lobattoBasis } from '../../basis/lobatto.js';
import { type Matrix, tensorProduct, transpose } from '../../basis/tensor.js';
import { seededValues, split } from '../../common/arrays.js';
import { type Sparse, sparseDiagonal } from '../../common/sparse.js';
import { completed, sharedByAll } from '../../mesh/halo.js';
import { multiplicities, nodesOnFaces, numberNodes } from '../../mesh/numbering.js';
import type { Part } from '../../mesh/part.js';
import { elementDiagonal } from '../../operators/helmholtz.js';
import type { Preconditioner } from '../krylov.js';
import { coarsen } from './aggregation.js';
import { averagingMatrix, VertexMatrix } from './coarse-factors.js';
import { type Level, type Operation, vCycle } from './cycle.js';
import { type SchwarzKind, type SeparableModel, schwarzSmoother, separableFit } from './schwarz.js';

export interface MultigridSettings {
  readonly smoother: 'jacobi' | SchwarzKind;
  /** Applications of the smoother on each side of the coarse correction. */
  readonly degree: number;
}

export interface FineGrid {
  readonly part: Part;
  readonly basis: Basis;
  readonly restriction: Restriction;
  readonly layout: TableLayout;
  /** For each face of the mesh, 1 if it has a Dirichlet condition. */
  readonly fixedFaces: Uint8Array;
}

interface Grid {
  readonly basis: Basis;
  readonly restriction: Restriction;
}

/** A grid between the finest and the vertices, with its operator. */
interface MiddleGrid extends Grid {
  readonly table: Table;
  readonly diagonal: Float64Array;
  /** Takes an element's factors on the grid above, and returns its own. */
  absorb(element: number, finer: Float64Array): Float64Array;
}

/** The vertex grid is small beside the fine one, so it can afford to be solved well. */
const algebraicDegree = 3;

const sharesOf = (restriction: Restriction) => multiplicities(restriction).map((count) => 1 / count);

/** It takes the fine operator's factors as a table does, and is then built. */
export class Multigrid {
  private readonly middle: MiddleGrid[] = [];
  private readonly vertices: Grid;
  private readonly vertexMatrix: VertexMatrix;
  private readonly fit: ReturnType<typeof separableFit>;
  private readonly models: SeparableModel[] = [];
  private readonly fixedFaces: number[] = [];

  constructor(
    private readonly backend: Backend,
    private readonly fine: FineGrid,
    private readonly settings: MultigridSettings,
  ) {
    const { part } = fine;
    const { mesh, team } = part;
    for (const [face, flag] of fine.fixedFaces.entries()) if (flag) this.fixedFaces.push(face);
    let above = fine.basis;
    for (let order = Math.ceil(above.order / 2); order > 1; order = Math.ceil(order / 2)) {
      this.middle.push(this.middleGrid(above, order));
      above = lobattoBasis(order);
    }
    const numbering = numberNodes(mesh, 1);
    const all = { ...numbering, fixed: nodesOnFaces(numbering, this.fixedFaces) };
    const corners = 2 ** mesh.dimension;
    const nodeOf = new Int32Array(part.elements.length * corners).map(
      (_, at) => all.nodeOf[part.elements[Math.floor(at / corners)] * corners + (at % corners)],
    );
    const halo = team.size > 1 ? sharedByAll(team, all.nodes) : undefined;
    this.vertices = { basis: lobattoBasis(1), restriction: { ...all, elements: part.elements.length, nodeOf, halo } };
    this.vertexMatrix = new VertexMatrix(part, all, above, fine.layout.components);
    this.fit = separableFit(fine.basis, mesh.dimension);
  }

  set(element: number, given: Float64Array): void {
    const { part, layout, basis } = this.fine;
    // A preconditioner must be positive, so it leaves out a negative reaction.
    const massStart = massIndex(part.mesh.dimension) * layout.points;
    const isNegative = (value: number) => value < 0;
    const factors = given.subarray(massStart).some(isNegative)
      ? given.map((value, at) => (at < massStart ? value : Math.max(0, value)))
      : given;
    if (basis.order > 1) this.models.push(this.fit(split(factors, layout.components)));
    this.vertexMatrix.set(
      element,
      this.middle.reduce((finer, grid) => grid.absorb(element, finer), factors),
    );
  }

  /** `apply` and `diagonal` are those of the fine operator. */
  async build(apply: Apply, diagonal: Float64Array, singular: boolean): Promise<Preconditioner> {
    const { backend, fine, middle, models, vertices } = this;
    const { smoother: kind, degree } = this.settings;
    const grids = fine.basis.order > 1 ? [{ ...fine, diagonal }, ...middle] : [];
    const stiffness = fine.part.everywhere(Float64Array.from(models.flatMap((model) => model.stiffness)));
    const levels: Level[] = [];
    for (const [at, grid] of grids.entries()) {
      const { basis, restriction } = grid;
      const coarser = grids[at + 1] ?? vertices;
      const up = interpolationMatrix(coarser.basis.nodes, basis.nodes);
      const shares = sharesOf(restriction);
      levels.push({
        layout: restriction,
        noise: () => this.noiseOn(restriction, shares),
        apply: 'table' in grid ? await backend.helmholtz({ basis, restriction, factors: grid.table }) : apply,
        diagonal: 'table' in grid ? completed(restriction, grid.diagonal) : diagonal,
        schwarz:
          kind === 'jacobi'
            ? undefined
            : schwarzSmoother(backend, { ...fine, models, stiffness, kind }, basis, restriction),
        degree,
        prolong: this.transfer(coarser.restriction, up, restriction),
        restrict: this.transfer(restriction, transpose(up), coarser.restriction),
        shares,
      });
    }

    const product =
      (matrix: Sparse): Operation =>
      (input, output) =>
        backend.sparse(matrix, input, output);
    const { levels: algebraic, inverse } = coarsen(this.vertexMatrix.assemble(), singular);
    for (const { matrix, prolongation, restriction } of algebraic) {
      levels.push({
        layout: { nodes: matrix.rows },
        noise: () => seededValues(matrix.rows),
        apply: product(matrix),
        diagonal: sparseDiagonal(matrix),
        degree: algebraicDegree,
        prolong: product(prolongation),
        restrict: product(restriction),
      });
    }
    const cycle = await vCycle(backend, levels, inverse.rows, product(inverse));
    return grids.length === 0 && vertices.restriction.halo ? this.onOwnVertices(cycle) : cycle;
  }

  /** At order 1 the cycle starts on all the vertices, while a rank's vectors hold only its own. */
  private onOwnVertices(cycle: Preconditioner): Preconditioner {
    const { backend, fine, vertices } = this;
    const [own, all] = [fine.restriction, vertices.restriction];
    const [input, output, share] = [backend.vector(own), backend.vector(own), vectorFrom(backend, sharesOf(own), own)];
    const same = interpolationMatrix(fine.basis.nodes, fine.basis.nodes);
    const steps = [
      backend.map(statements({ input, share }, 'input = share*input')),
      this.transfer(own, same, all)(input, cycle.input),
      ...cycle.steps,
      this.transfer(all, same, own)(cycle.output, output),
      backend.map(statements({ output, share }, 'output = share*output')),
    ];
    return { input, output, steps };
  }

  /** Seeded by element, so that it is the same on any number of ranks, and of one variance at all nodes. */
  private noiseOn(restriction: Restriction, shares: Float64Array): Float64Array {
    const { nodeOf, nodes, elements } = restriction;
    const [noise, points] = [new Float64Array(nodes), nodeOf.length / elements];
    for (const [place, element] of this.fine.part.elements.entries()) {
      // The generator's first two values grow with its seed.
      const values = seededValues(points + 2, element + 1);
      for (let point = 0; point < points; point++) noise[nodeOf[place * points + point]] += values[point + 2];
    }
    completed(restriction, noise);
    for (let node = 0; node < nodes; node++) noise[node] *= Math.sqrt(shares[node]);
    return noise;
  }

  private middleGrid(above: Basis, order: number): MiddleGrid {
    const { part, layout } = this.fine;
    const { dimension } = part.mesh;
    const [basis, numbering] = [lobattoBasis(order), part.number(order)];
    const restriction = { ...numbering, fixed: nodesOnFaces(numbering, part.ownFaces(this.fixedFaces)) };
    const points = basis.size ** dimension;
    const table = this.backend.table({ ...layout, points });
    const packed = new Float64Array(layout.components * points);
    const factors = split(packed, layout.components);
    const average = tensorProduct(averagingMatrix(above, basis), dimension);
    const diagonalOf = elementDiagonal(basis, dimension);
    const diagonal = new Float64Array(restriction.nodes);
    const absorb = (element: number, finer: Float64Array) => {
      for (const [component, values] of split(finer, layout.components).entries()) {
        if (layout.uniform[element]) factors[component].fill(values[0]);
        else average(values, factors[component]);
      }
      table.set(element, packed);
      const own = diagonalOf(factors);
      for (let point = 0; point < points; point++) diagonal[restriction.nodeOf[element * points + point]] += own[point];
      return packed;
    };
    return { basis, restriction, table, diagonal, absorb };
  }

  private transfer(from: Restriction, matrix: Matrix, to: Restriction): Operation {
    return (input, output) => {
      const program = new ElementProgram(from.elements);
      program.scatter(to, program.interpolate(matrix, program.gather(from, input)), output);
      return this.backend.elementwise(program);
    };
  }
}
