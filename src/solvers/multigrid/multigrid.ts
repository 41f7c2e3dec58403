// p-multigrid for the Helmholtz operator: the order is about halved on each level, down to the mesh's vertices, where
// algebraic multigrid takes over.
import {
  type Apply,
  type Backend,
  massIndex,
  type Restriction,
  type Table,
  type TableLayout,
} from '../../backend/backend.js';
import { ElementProgram } from '../../backend/element-program.js';
import { interpolationMatrix } from '../../basis/lagrange.js';
import { type Basis, lobattoBasis } from '../../basis/lobatto.js';
import { type Matrix, tensorProduct, transpose } from '../../basis/tensor.js';
import { split } from '../../common/arrays.js';
import { type Sparse, sparseDiagonal } from '../../common/sparse.js';
import type { Mesh } from '../../mesh/mesh.js';
import { nodesOnFaces, numberNodes } from '../../mesh/numbering.js';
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
  readonly mesh: Mesh;
  readonly basis: Basis;
  readonly restriction: Restriction;
  readonly layout: TableLayout;
  /** For each face, 1 if it has a Dirichlet condition. */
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

/** It takes the fine operator's factors as a table does, and is then built. */
export class Multigrid {
  private readonly middle: MiddleGrid[] = [];
  private readonly vertices: Grid;
  private readonly vertexMatrix: VertexMatrix;
  private readonly fit: ReturnType<typeof separableFit>;
  private readonly models: SeparableModel[] = [];

  constructor(
    private readonly backend: Backend,
    private readonly fine: FineGrid,
    private readonly settings: MultigridSettings,
  ) {
    let above = fine.basis;
    for (let order = Math.ceil(above.order / 2); order > 1; order = Math.ceil(order / 2)) {
      this.middle.push(this.middleGrid(above, order));
      above = lobattoBasis(order);
    }
    this.vertices = this.gridOf(1);
    this.vertexMatrix = new VertexMatrix(this.vertices.restriction, above, fine.layout.components);
    this.fit = separableFit(fine.basis, fine.mesh.dimension);
  }

  set(element: number, given: Float64Array): void {
    const { mesh, layout, basis } = this.fine;
    // A preconditioner must be positive, so it leaves out a negative reaction.
    const massStart = massIndex(mesh.dimension) * layout.points;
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
    const levels: Level[] = [];
    for (const [at, grid] of grids.entries()) {
      const { basis, restriction } = grid;
      const coarser = grids[at + 1] ?? vertices;
      const up = interpolationMatrix(coarser.basis.nodes, basis.nodes);
      const shares = new Float64Array(restriction.nodes);
      for (let point = 0; point < restriction.nodeOf.length; point++) shares[restriction.nodeOf[point]]++;
      for (let node = 0; node < shares.length; node++) shares[node] = 1 / shares[node];
      levels.push({
        fixed: restriction.fixed,
        apply: 'table' in grid ? await backend.helmholtz({ basis, restriction, factors: grid.table }) : apply,
        diagonal: grid.diagonal,
        schwarz:
          kind === 'jacobi' ? undefined : schwarzSmoother(backend, { ...fine, models, kind }, basis, restriction),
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
        apply: product(matrix),
        diagonal: sparseDiagonal(matrix),
        degree: algebraicDegree,
        prolong: product(prolongation),
        restrict: product(restriction),
      });
    }
    return vCycle(backend, levels, inverse.rows, product(inverse));
  }

  private gridOf(order: number): Grid {
    const { mesh, fixedFaces } = this.fine;
    const numbering = numberNodes(mesh, order);
    return { basis: lobattoBasis(order), restriction: { ...numbering, fixed: nodesOnFaces(numbering, fixedFaces) } };
  }

  private middleGrid(above: Basis, order: number): MiddleGrid {
    const {
      mesh: { dimension },
      layout,
    } = this.fine;
    const { basis, restriction } = this.gridOf(order);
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
