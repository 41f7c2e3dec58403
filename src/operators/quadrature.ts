// From an element's nodes to Gauss points and back, by sum factorisation.
import type { ElementProgram, Tensor } from '../backend/element-program.js';
import { interpolationMatrix } from '../basis/lagrange.js';
import type { Basis } from '../basis/lobatto.js';
import { quadratureRule } from '../basis/rules.js';
import { createMatrix, type Matrix, multiply } from '../basis/tensor.js';

export class Quadrature {
  readonly interpolation: Matrix;
  readonly derivative: Matrix;
  /** The transpose of `interpolation`, with the weights in it. */
  readonly integration: Matrix;

  constructor(basis: Basis, size: number) {
    const { nodes, weights } = quadratureRule('gauss', size);
    this.interpolation = interpolationMatrix(basis.nodes, nodes);
    this.derivative = multiply(this.interpolation, basis.derivative);
    const { values } = this.interpolation;
    this.integration = createMatrix(
      basis.size,
      size,
      (node, point) => weights[point] * values[point * basis.size + node],
    );
  }

  /** du/dr_a at the Gauss points. The sweeps share their partial results. */
  slopes(program: ElementProgram, input: Tensor): Tensor[] {
    let [values, slopes] = [input, [] as Tensor[]];
    for (const axis of input.shape.keys()) {
      slopes = slopes.map((slope) => program.contract(this.interpolation, axis, slope));
      slopes.push(program.contract(this.derivative, axis, values));
      if (axis < input.shape.length - 1) values = program.contract(this.interpolation, axis, values);
    }
    return slopes;
  }
}
