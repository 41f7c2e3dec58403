// Builds an element program from weak forms and formulas.

import type { Backend, Restriction, Scalar, Step, Vector } from '../backend/backend.js';
import { ElementProgram, type Tensor, termOf } from '../backend/element-program.js';
import { Memo } from '../common/memo.js';
import type { Reduction } from '../common/team.js';
import { dotOf, equals, math, productOf, substitute, type Term } from '../formula/algebra.js';
import type { Expression } from '../formula/expression.js';
import { axisNames } from '../mesh/mesh.js';
import type { Region } from './region.js';

/** A backend keeps its index lists by restriction, so each mask should make only one. */
const masked = new Memo<Memo<Restriction>>();

export function withMask(restriction: Restriction, fixed?: Uint8Array): Restriction {
  if (fixed === undefined) return restriction;
  return masked.get(restriction, '', () => new Memo()).get(fixed, '', () => ({ ...restriction, fixed }));
}

export class Kernel {
  readonly program: ElementProgram;
  private readonly gathered = new Memo<Tensor>();
  private readonly gradients = new Memo<Expression[]>();

  /** `fields` are what the variables of formulas stand for. */
  constructor(
    private readonly backend: Backend,
    readonly region: Region,
    private readonly fields: ReadonlyMap<string, Vector>,
  ) {
    this.program = new ElementProgram(region.restriction.elements);
  }

  gather(vector: Vector): Tensor {
    return this.gathered.get(vector, '', () => this.program.gather(this.region.restriction, vector));
  }

  value(vector: Vector): Expression {
    return termOf(this.region.values(this.program, this.gather(vector)));
  }

  /** du/dx_m */
  gradient(vector: Vector): Expression[] {
    return this.gradients.get(vector, '', () =>
      this.physical(this.region.slopes(this.program, vector, this.gather(vector)).map(termOf)),
    );
  }

  /** From du/dr_a to du/dx_m. */
  physical(slopes: readonly Expression[]): Expression[] {
    const columnOf = (axis: number) => this.region.metrics.map((row) => row[axis]);
    return slopes.map((_, axis) => dotOf(columnOf(axis), slopes));
  }

  /** Gives meaning to the fields, such as u, and their derivatives, such as u_x, in formulas from `Workspace.bind`. */
  resolve(formulas: readonly Expression[]): Expression[] {
    return substitute(formulas, (name) => {
      const [field, differentiated] = [name, name.slice(0, -2)].map((each) => this.fields.get(each));
      if (field) return this.value(field);
      return differentiated && this.gradient(differentiated)[axisNames.indexOf(name.slice(-1))];
    });
  }

  compute(terms: readonly Term[]): readonly Tensor[] {
    return this.program.pointwise(this.region.shape, terms);
  }

  /** The integral of q value, for each basis function q. */
  integrate(value: Term): Tensor {
    return this.integrateFlux([], value);
  }

  /** The integral of grad q . flux + q value. On the nodes of faces, the flux must be tangential. */
  integrateFlux(flux: readonly Term[], value: Term = 0): Tensor {
    const { measure, metrics, axes } = this.region;
    const fluxes = flux.every((term) => equals(term, 0)) ? [] : metrics.slice(0, axes).map((row) => dotOf(row, flux));
    const terms = fluxes.length > 0 && equals(value, 0) ? fluxes : [...fluxes, value];
    const tensors = this.compute(terms.map((term) => productOf(measure, term)));
    return this.region.tested(this.program, tensors.slice(0, fluxes.length), tensors[fluxes.length]);
  }

  scatter(tensor: Tensor, vector: Vector, fixed?: Uint8Array): void {
    this.program.scatter(withMask(this.region.restriction, fixed), tensor, vector);
  }

  /** Gives each scalar the integral of its term, or the term's largest value. */
  reduce(reduction: Reduction, totals: readonly (readonly [Scalar, Term])[]): void {
    const { measure, shape } = this.region;
    const guarded = totals.map(([scalar, term]) => {
      const weighted = reduction === 'sum' ? productOf(measure, term) : term;
      return [scalar, math`${measure} > 0 ? ${weighted} : 0`] as const;
    });
    this.program.pointwise(shape, [], guarded, reduction);
  }

  finish(): Step {
    return this.backend.elementwise(this.program);
  }
}
