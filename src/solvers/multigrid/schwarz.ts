// Overlapping Schwarz with fast diagonalisation (Lottes and Fischer, J. Sci. Comput. 24, 2005).
//
// A subdomain is an element with its faces, held at zero from the next node outward, so neighbours overlap in the face
// that they share. There the operator is taken to be separable, the sum over axes of stiffness_a K_a times M along the
// others, plus mass M. With K s = lambda M s along each axis, its inverse is S diag(1 / (sum of stiffness_a lambda_a + mass)) S^T.
import { type Backend, factorIndex, massIndex, type Restriction } from '../../backend/backend.js';
import { column, ElementProgram } from '../../backend/element-program.js';
import { symmetricEigen } from '../../basis/eigen.js';
import type { Basis } from '../../basis/lobatto.js';
import { createMatrix, indexAlong, tensorWeights } from '../../basis/tensor.js';
import { dot, maxMagnitude, range, sum } from '../../common/arrays.js';
import type { Mesh } from '../../mesh/mesh.js';
import { sidePoints } from '../../mesh/shape.js';
import type { Smoother } from './cycle.js';

/** An element's operator in a few numbers. */
export interface SeparableModel {
  /** A mean of G_aa, for each axis. */
  readonly stiffness: number[];
  readonly mass: number;
  /** For each side, the mean Robin coefficient times the surface Jacobian. */
  readonly robin?: number[];
}

/** Returns a function that fits the model to an element's factors, [component][point]. The order must be 2 or more. */
export function separableFit(basis: Basis, dimension: number): (factors: Float64Array[]) => SeparableModel {
  const weights = tensorWeights(basis.weights, dimension);
  const sides = sidePoints(dimension, basis.size);
  /** Weights for a mean over the points that lie on the given sides and no others. */
  const meanOn = (...chosen: number[]) => {
    const kept = weights.map((weight, point) =>
      sides.every((points, side) => points.includes(point) === chosen.includes(side)) ? weight : 0,
    );
    const total = sum(kept);
    return kept.map((weight) => weight / total);
  };
  let means: Float64Array[] | undefined;
  return (factors) => {
    const stiffness = range(dimension).map((axis) => {
      const factor = factors[factorIndex(dimension, axis, axis)];
      // Leaning towards the peak keeps the smoother from overshooting in a tapered element.
      return (dot(weights, factor) / 2 ** dimension) ** 0.7 * maxMagnitude(factor) ** 0.3;
    });
    const reaction = factors[massIndex(dimension)];
    if (reaction === undefined) return { stiffness, mass: 0 };
    means ??= [meanOn(), ...sides.map((_, side) => meanOn(side))];
    const [mass, ...onSides] = means.map((mean) => Math.max(0, dot(mean, reaction)));
    return { stiffness, mass, robin: onSides.map((value) => Math.max(0, value - mass) * basis.weights[0]) };
  };
}

/** What lies beyond one end of an element along an axis, relative to the element's own coefficients. */
interface End {
  /** Added to the end's diagonal entries of K and M. */
  readonly stiffness: number;
  readonly mass: number;
  readonly fixed: boolean;
  /** The element's share of the correction on that face. */
  readonly share: number;
}

interface Line {
  readonly eigenvalues: Float64Array;
  /** Shares at the nodes, for the correction. */
  readonly shares: Float64Array;
  /** S^T and S, with the shares folded in. */
  readonly matrices: Float64Array;
}

export type SchwarzKind = 'additive' | 'restricted';

function diagonalize({ size, weights, derivative: { values: slopes } }: Basis, ends: End[], kind: SchwarzKind): Line {
  const endAt = (node: number) => (node === 0 ? ends[0] : node === size - 1 ? ends[1] : undefined);
  const scales = weights.map((weight, node) => (endAt(node)?.fixed ? 0 : (weight + (endAt(node)?.mass ?? 0)) ** -0.5));
  const { values, vectors } = symmetricEigen(
    createMatrix(size, size, (i, j) => {
      if (endAt(i)?.fixed && i === j) return 1;
      const stiffness = weights.reduce(
        (total, weight, p) => total + slopes[p * size + i] * weight * slopes[p * size + j],
        0,
      );
      return scales[i] * scales[j] * (stiffness + (i === j ? (endAt(i)?.stiffness ?? 0) : 0));
    }),
  );
  // The additive form splits each share between the residual and the correction, and so stays symmetric.
  const shares = weights.map((_, node) => endAt(node)?.share ?? 1);
  const onResidual = kind === 'additive' ? 0.5 : 0;
  const mode = (node: number, index: number, power: number) =>
    shares[node] ** power * scales[node] * vectors.values[node * size + index];
  const [forward, backward] = [
    createMatrix(size, size, (index, node) => mode(node, index, onResidual)),
    createMatrix(size, size, (node, index) => mode(node, index, 1 - onResidual)),
  ];
  return { eigenvalues: values, shares, matrices: Float64Array.of(...forward.values, ...backward.values) };
}

/** Rounds to steps of 9%, so that a mesh needs only a few distinct eigenproblems. */
const rounded = (ratio: number) => 2 ** (Math.round(8 * Math.log2(ratio)) / 8);

export interface Subdomains {
  readonly mesh: Mesh;
  readonly models: readonly SeparableModel[];
  /** For each face, 1 if it has a Dirichlet condition. */
  readonly fixedFaces: Uint8Array;
  readonly kind: SchwarzKind;
}

function endOf({ mesh, models, fixedFaces, kind }: Subdomains, { order, weights }: Basis, face: number): End {
  const sides = 2 * mesh.dimension;
  /** The stiffness across a face, and what is proportional to the element's thickness there. */
  const seenFrom = (at: number) => {
    const { stiffness, robin } = models[Math.floor(at / sides)];
    const across = stiffness[(at % sides) >> 1];
    return { across, along: sum(stiffness.toSpliced((at % sides) >> 1, 1)), robin: robin?.[at % sides] ?? 0 };
  };
  const [own, other] = [seenFrom(face), mesh.neighbors[face]];
  const fixed = fixedFaces[face] === 1;
  if (fixed || other < 0) return { stiffness: fixed ? 0 : rounded(own.robin / own.across), mass: 0, fixed, share: 1 };
  const beyond = seenFrom(other);
  const ratio = rounded(beyond.across / own.across);
  // The stiffer side knows the face better. Restricted, it takes nearly all; a little is left so that no node has none.
  const share = kind === 'additive' ? 1 / (1 + ratio) : ratio < 1 || (ratio === 1 && face < other) ? 1 : 1e-3;
  const endStiffness = (order * (order + 1) + 1) / 6;
  return { stiffness: ratio * endStiffness, mass: rounded(beyond.along / own.along) * weights[0], fixed, share };
}

export function schwarzSmoother(
  backend: Backend,
  subdomains: Subdomains,
  basis: Basis,
  restriction: Restriction,
): Smoother {
  const { elements, nodes, nodeOf, fixed } = restriction;
  const { dimension } = subdomains.mesh;
  const { size } = basis;
  const points = size ** dimension;
  const axes = range(dimension);
  const uniform = new Uint8Array(elements);
  const matrices = backend.table({ elements, components: 2 * dimension * size * size, points: 1, uniform });
  const inverses = backend.table({ elements, components: 1, points, uniform });
  const [ownMatrices, ownInverses] = [new Float64Array(matrices.layout.components), new Float64Array(points)];
  const [is, js, ks] = range(3).map((axis) => Int32Array.from(range(points), (point) => indexAlong(point, axis, size)));
  const totals = new Float64Array(nodes);
  const lines = new Map<string, Line>();
  const flat: Line = { eigenvalues: Float64Array.of(0), shares: Float64Array.of(1), matrices: new Float64Array(0) };

  for (let element = 0; element < elements; element++) {
    const [r, s, t = flat] = axes.map((axis) => {
      const ends = [0, 1].map((high) => endOf(subdomains, basis, 2 * (element * dimension + axis) + high));
      const key = ends
        .map(({ stiffness, mass, fixed: held, share }) => (held ? '' : `${stiffness} ${mass} ${share}`))
        .join();
      const line = lines.get(key) ?? diagonalize(basis, ends, subdomains.kind);
      lines.set(key, line);
      ownMatrices.set(line.matrices, axis * line.matrices.length);
      return line;
    });
    const {
      stiffness: [alongR, alongS, alongT = 0],
      mass,
    } = subdomains.models[element];
    // Only the constant on an element with no neighbour and no anchor is this small.
    const negligible = 1e-11 * (alongR + alongS + alongT);
    for (let point = 0; point < points; point++) {
      const eigenvalue =
        alongR * r.eigenvalues[is[point]] +
        alongS * s.eigenvalues[js[point]] +
        alongT * t.eigenvalues[ks[point]] +
        mass;
      ownInverses[point] = eigenvalue > negligible ? 1 / eigenvalue : 0;
      totals[nodeOf[element * points + point]] += r.shares[is[point]] * s.shares[js[point]] * t.shares[ks[point]];
    }
    matrices.set(element, ownMatrices);
    inverses.set(element, ownInverses);
  }
  for (let node = 0; node < nodes; node++) totals[node] = fixed?.[node] ? 0 : 1 / totals[node];

  return {
    weights: totals,
    local: (input, output) => {
      const program = new ElementProgram(elements);
      const matrix = (axis: number, back: number) => ({
        table: matrices,
        first: (2 * axis + back) * size * size,
        rows: size,
        columns: size,
      });
      const modes = axes.reduce(
        (tensor, axis) => program.contract(matrix(axis, 0), axis, tensor),
        program.gather(restriction, input),
      );
      const [solved] = program.pointwise({ modes, inverse: column(inverses, 0) }, 'solved = inverse*modes', ['solved']);
      program.scatter(
        restriction,
        axes.reduce((tensor, axis) => program.contract(matrix(axis, 1), axis, tensor), solved),
        output,
      );
      return backend.elementwise(program);
    },
  };
}
