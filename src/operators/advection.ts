// Dealiased advection, and the CFL number that limits it.
import { type Tensor, termOf, weightsAlong } from '../backend/element-program.js';
import type { Basis } from '../basis/lobatto.js';
import { dotOf, math, productOf, sumOf } from '../formula/algebra.js';
import type { Expression } from '../formula/expression.js';
import type { Kernel } from './kernel.js';
import { Quadrature } from './quadrature.js';
import type { Elements } from './region.js';

/**
 * Returns a function that gives the integral of q velocity . grad u, for each basis function q.
 *
 * The contravariant velocity J dr_a/dx . velocity is formed at the nodes, so no geometry is stored on the finer grid.
 * The integrand then has degree 3N on any element, and (3N + 1)/2 Gauss points integrate it exactly.
 */
export function advection(kernel: Kernel, basis: Basis, velocity: readonly Expression[]): (field: Tensor) => Tensor {
  const { program } = kernel;
  const { metrics, jacobian } = kernel.region as Elements;
  const quadrature = new Quadrature(basis, Math.ceil((3 * basis.order + 1) / 2));
  const carrier = kernel
    .compute(metrics.map((row) => productOf(jacobian, dotOf(row, velocity))))
    .map((component) => program.interpolate(quadrature.interpolation, component));
  return (field) => {
    const slopes = quadrature.slopes(program, field);
    const [product] = program.pointwise(carrier[0].shape, [dotOf(carrier.map(termOf), slopes.map(termOf))]);
    return program.interpolate(quadrature.integration, product);
  };
}

/** The CFL number of a unit step: the sum over axes of the speed along each, over the local spacing of the nodes. */
export function crossingRate(
  { metrics }: Elements,
  { nodes, order }: Basis,
  velocity: readonly Expression[],
): Expression {
  const inverseSpacing = nodes.map((_, at) => {
    const [low, high] = [Math.max(0, at - 1), Math.min(order, at + 1)];
    return (high - low) / (nodes[high] - nodes[low]);
  });
  return sumOf(metrics.map((row, axis) => math`abs(${dotOf(row, velocity)})*${weightsAlong(inverseSpacing, [axis])}`));
}
