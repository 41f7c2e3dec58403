// The least-squares operator of a system, matrix-free. With R the rows at the Gauss points, H their linearisation and W
// the weights, it gives H^T W H, the gradient H^T W R, and each element's share of the functional R^T W R / 2.

import {
  componentsOf,
  newStack,
  type Restriction,
  type Step,
  stack,
  type Vector,
  vectorLike,
} from '../../backend/backend.js';
import { type Tensor, termOf } from '../../backend/element-program.js';
import { createMatrix } from '../../basis/tensor.js';
import { range } from '../../common/arrays.js';
import { dotOf, math, productOf, sumOf, type Term } from '../../formula/algebra.js';
import type { Expression } from '../../formula/expression.js';
import { type Layout, unshared } from '../../mesh/halo.js';
import { unassembled } from '../../mesh/numbering.js';
import { GaussRegion } from '../../operators/gauss.js';
import type { Kernel } from '../../operators/kernel.js';
import { withNormal } from '../../operators/region.js';
import type { Workspace } from '../../operators/workspace.js';
import type { Factored } from '../../solvers/cgls.js';
import { type LinearTerm, linearTerms, type Row, type System } from './system.js';

/** The rows on the elements, or on one boundary. */
export class Part {
  readonly region: GaussRegion;
  readonly terms: LinearTerm[];
  /** Each of the region's points as a node of its own. */
  readonly points: Restriction;
  readonly layout: Layout;
  /** The terms' coefficients, and then the rows. */
  private readonly bound: Expression[];

  constructor(
    private readonly workspace: Workspace,
    readonly rows: readonly Row[],
    unknowns: readonly string[],
    size: number,
    faces?: readonly number[],
  ) {
    const { backend, space, volumeUnit } = workspace;
    this.region = new GaussRegion(backend, space, volumeUnit, size, faces);
    this.terms = linearTerms(rows, unknowns, space.dimension);
    this.points = unassembled(this.region.shape, this.region.restriction.elements);
    this.layout = unshared(space.team, this.points.nodes);
    const formulas = [...this.terms.map(({ coefficient }) => coefficient), ...rows];
    this.bound = workspace.bind(this.region, withNormal(formulas, this.region.normal), { oneSided: false });
  }

  step(build: (kernel: Kernel) => void): Step {
    return this.workspace.kernel(this.region, build);
  }

  coefficients(kernel: Kernel): Expression[] {
    return kernel.resolve(this.bound.slice(0, this.terms.length));
  }

  /** R */
  residuals(kernel: Kernel): Expression[] {
    return this.averaged(kernel, kernel.resolve(this.bound.slice(this.terms.length)));
  }

  /** H input */
  linearized(kernel: Kernel, input: Vector): Expression[] {
    const [coefficients, fields] = [this.coefficients(kernel), componentsOf(input)];
    const products = this.terms.map(({ unknown, axis }, at) =>
      productOf(coefficients[at], axis < 0 ? kernel.value(fields[unknown]) : kernel.gradient(fields[unknown])[axis]),
    );
    return this.averaged(
      kernel,
      this.rows.map((_, row) => sumOf(products.filter((_, at) => this.terms[at].row === row))),
    );
  }

  /** output = H^T W values */
  test(kernel: Kernel, values: readonly Term[], output: Vector, fixed: readonly (Uint8Array | undefined)[]): void {
    const coefficients = this.coefficients(kernel);
    const held = kernel.compute(this.averaged(kernel, values)).map(termOf);
    for (const [unknown, vector] of componentsOf(output).entries()) {
      const [value, ...flux] = range(this.region.axes + 1).map((at) =>
        dotOf(
          this.terms.map((term, index) => (term.unknown === unknown && term.axis === at - 1 ? coefficients[index] : 0)),
          this.terms.map(({ row }) => held[row]),
        ),
      );
      kernel.scatter(kernel.integrateFlux(flux, value), vector, fixed[unknown]);
    }
  }

  /** The integral over each member, as a tensor of one point. */
  total(kernel: Kernel, term: Term): Tensor {
    const [weighted] = kernel.compute([productOf(this.region.measure, term)]);
    return weighted.shape.reduce(
      (tensor, extent, axis) =>
        kernel.program.contract(
          createMatrix(1, extent, () => 1),
          axis,
          tensor,
        ),
      weighted,
    );
  }

  /** A row that counts by its mean becomes the constant whose integrated square is that mean's. This is its own transpose. */
  private averaged(kernel: Kernel, values: readonly Term[]): Expression[] {
    const { program } = kernel;
    return values.map((value, row) => {
      if (!this.rows[row].mean) return sumOf([value]);
      const [integral, volume] = [value, 1].map((term) => this.total(kernel, term));
      const [mean] = program.pointwise(integral.shape, [
        math`${termOf(integral)}/${termOf(volume)}/sqrt(${termOf(volume)}*${this.workspace.volumeUnit})`,
      ]);
      return termOf(
        this.region.shape.reduce(
          (tensor, extent, axis) =>
            program.contract(
              createMatrix(extent, 1, () => 1),
              axis,
              tensor,
            ),
          mean,
        ),
      );
    });
  }
}

export class LeastSquaresOperator implements Factored {
  readonly parts: Part[];
  /** The unknowns' present values. */
  readonly state: Vector;
  private spare?: Vector;

  /** `size` is the number of Gauss points along an axis, and `fixed` has each unknown's Dirichlet nodes. */
  constructor(
    readonly workspace: Workspace,
    { unknowns, rows, boundaryRows }: System,
    size: number,
    readonly fixed: readonly (Uint8Array | undefined)[],
  ) {
    const boundaries = boundaryRows.filter(({ faces, condition }) => faces.length > 0 && condition.length > 0);
    this.parts = [
      new Part(workspace, rows, unknowns, size),
      ...boundaries.map(({ faces, condition }) => new Part(workspace, condition, unknowns, size, faces)),
    ];
    this.state = stack(unknowns.map((name) => workspace.variables.get(name) as Vector));
  }

  /** output = H^T W H input */
  normal(input: Vector, output: Vector): Step {
    return this.tested(output, (part, kernel) => part.linearized(kernel, input));
  }

  /** output = H^T W R */
  gradient(output: Vector): Step {
    return this.tested(output, (part, kernel) => part.residuals(kernel));
  }

  /** Sets a value an element. */
  indicator(output: Vector): Step {
    const { workspace } = this;
    const part = workspace.backend.vector(output.layout);
    return this.parts.map((each, at) => [
      each.step((kernel) => {
        const [residuals, { owners }] = [each.residuals(kernel), each.region];
        const total = each.total(kernel, productOf(workspace.volumeUnit / 2, dotOf(residuals, residuals)));
        kernel.program.scatter(
          { shape: total.shape, elements: owners.length, nodes: output.length, nodeOf: owners },
          total,
          part,
        );
      }),
      workspace.map({ output, part }, at === 0 ? 'output = part' : 'output = output + part'),
    ]);
  }

  createRows(): Vector[] {
    return this.parts.map(({ rows, layout }) => newStack(this.workspace.backend, rows.length, layout));
  }

  /** rows = sqrt(W) H input */
  apply(input: Vector, rows: readonly Vector[]): Step {
    return this.parts.map((part, at) =>
      part.step((kernel) => {
        const values = kernel.compute(
          part.linearized(kernel, input).map((value) => math`${value}*sqrt(${part.region.measure})`),
        );
        for (const [row, tensor] of values.entries())
          kernel.program.scatter(part.points, tensor, componentsOf(rows[at])[row]);
      }),
    );
  }

  applyTransposed(rows: readonly Vector[], output: Vector): Step {
    return this.tested(output, (part, { program }) =>
      componentsOf(rows[this.parts.indexOf(part)]).map(
        (row) => math`${termOf(program.gather(part.points, row))}/sqrt(${part.region.measure})`,
      ),
    );
  }

  /** Adds up H^T W times some values over the parts. */
  private tested(output: Vector, valuesOn: (part: Part, kernel: Kernel) => Expression[]): Step {
    return this.parts.map((part, at) => {
      if (at > 0) this.spare ??= vectorLike(this.workspace.backend, output);
      const target = at > 0 ? (this.spare as Vector) : output;
      const own = part.step((kernel) => part.test(kernel, valuesOn(part, kernel), target, this.fixed));
      return at > 0 ? [own, this.workspace.map({ output, target }, 'output = output + target')] : own;
    });
  }
}
