// Overlapping Schwarz with fast diagonalisation (Lottes and Fischer, J. Sci. Comput. 24, 2005).
//
// A subdomain is an element with its faces, held at zero from the next node outward, so neighbours overlap in the face
// that they share. There the operator is taken to be separable, the sum over axes of stiffness_a K_a times M along the
// others, plus mass M. With K s = lambda M s along each axis, its inverse is S diag(1 / (sum of stiffness_a lambda_a + mass)) S^T.

import { type Backend, factorIndex, massIndex, type Restriction } from '../../backend/backend.js';
import { column, ElementProgram, type Tensor, termOf } from '../../backend/element-program.js';
import { symmetricEigen } from '../../basis/eigen.js';
import type { Basis } from '../../basis/lobatto.js';
import { createMatrix, tensorWeights, transpose } from '../../basis/tensor.js';
import { dot, maxMagnitude, range, sum } from '../../common/arrays.js';
import { combine, type Reduction } from '../../common/team.js';
import { productOf } from '../../formula/algebra.js';
import { completed } from '../../mesh/halo.js';
import type { Part } from '../../mesh/part.js';
import { sidePoints } from '../../mesh/shape.js';
import type { Operation } from './cycle.js';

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
}

interface Line {
  readonly eigenvalues: Float64Array;
  /** S^T, then S. */
  readonly matrices: Float64Array;
}

export type SchwarzKind = 'additive' | 'restricted';

/** K = D^T W D */
const stiffnessEntry = ({ size, weights, derivative: { values } }: Basis, i: number, j: number) =>
  weights.reduce((total, weight, p) => total + values[p * size + i] * weight * values[p * size + j], 0);

function diagonalize(basis: Basis, ends: End[]): Line {
  const { size, weights } = basis;
  const endAt = (node: number) => (node === 0 ? ends[0] : node === size - 1 ? ends[1] : undefined);
  // M^(-1/2) makes the problem a symmetric one. A fixed end is cut loose from the rest.
  const scales = weights.map((weight, node) => (endAt(node)?.fixed ? 0 : (weight + (endAt(node)?.mass ?? 0)) ** -0.5));
  const { values, vectors } = symmetricEigen(
    createMatrix(size, size, (i, j) => {
      if (endAt(i)?.fixed && i === j) return 1;
      return scales[i] * scales[j] * (stiffnessEntry(basis, i, j) + (i === j ? (endAt(i)?.stiffness ?? 0) : 0));
    }),
  );
  const modes = createMatrix(size, size, (node, mode) => scales[node] * vectors.values[node * size + mode]);
  return { eigenvalues: values, matrices: Float64Array.of(...transpose(modes).values, ...modes.values) };
}

/** Rounds to steps of 9%, so that a mesh needs only a few distinct eigenproblems. */
const rounded = (ratio: number) => 2 ** (Math.round(8 * Math.log2(ratio)) / 8);

export interface Subdomains {
  readonly part: Part;
  /** Of the own elements. */
  readonly models: readonly SeparableModel[];
  /** The models' stiffness over the whole mesh, [element][axis]. */
  readonly stiffness: Float64Array;
  /** For each face of the mesh, 1 if it has a Dirichlet condition. */
  readonly fixedFaces: Uint8Array;
  readonly kind: SchwarzKind;
}

/** `endStiffness` and `endWeight` are the corner entries of the reference element's K and M. */
function endOf(
  { part, models, stiffness, fixedFaces }: Subdomains,
  endStiffness: number,
  endWeight: number,
  face: number,
): End {
  if (fixedFaces[face]) return { stiffness: 0, mass: 0, fixed: true };
  const { mesh } = part;
  const { dimension } = mesh;
  const sides = 2 * dimension;
  const across = (at: number) => stiffness[at >> 1];
  /** It is proportional to the element's thickness across the face. */
  const along = (at: number) => {
    const first = Math.floor(at / sides) * dimension;
    return stiffness
      .subarray(first, first + dimension)
      .reduce((total, value, axis) => (first + axis === at >> 1 ? total : total + value), 0);
  };
  const other = mesh.neighbors[face];
  if (other < 0)
    return {
      stiffness: rounded((models[part.places[Math.floor(face / sides)]].robin?.[face % sides] ?? 0) / across(face)),
      mass: 0,
      fixed: false,
    };
  return {
    stiffness: rounded(across(other) / across(face)) * endStiffness,
    mass: rounded(along(other) / along(face)) * endWeight,
    fixed: false,
  };
}

/** Returns a function that gives, at each point, the sum over axes a of stiffness_a lines[a][index along a], plus mass. */
function separableSum(size: number, dimension: number) {
  const sums = new Float64Array(size ** dimension);
  return ({ stiffness: [alongR, alongS, alongT], mass }: SeparableModel, [r, s, t]: Float64Array[]): Float64Array => {
    for (let point = 0, k = 0; point < sums.length; k++) {
      for (let j = 0; j < size; j++) {
        const rest = mass + alongS * s[j] + (dimension === 3 ? alongT * t[k] : 0);
        for (let i = 0; i < size; i++) sums[point++] = rest + alongR * r[i];
      }
    }
    return sums;
  };
}

/**
 * Returns a function that gives an element's weight at each of its points. The elements at a node share it by their
 * diagonal entries there, so that at a jump the stiff side decides. Additive, each weighs both the residual and the
 * correction by the root of its share, which is symmetric. Restricted, the largest takes the whole correction.
 */
function overlapWeights({ part, models, kind }: Subdomains, basis: Basis, restriction: Restriction) {
  const { nodeOf, nodes, shape } = restriction;
  const weights = tensorWeights(basis.weights, shape.length);
  const diagonals = shape.map(() => basis.weights.map((weight, node) => stiffnessEntry(basis, node, node) / weight));
  const sumOver = separableSum(basis.size, shape.length);
  const entriesOf = (element: number) => {
    const entries = sumOver(models[element], diagonals);
    for (let point = 0; point < entries.length; point++) entries[point] *= weights[point];
    return entries;
  };
  /** Combines a term from each point of each element, by node. */
  const assemble = (reduction: Reduction, termAt: (entry: number, node: number, key: number) => number) => {
    const totals = new Float64Array(nodes);
    for (const element of models.keys()) {
      const entries = entriesOf(element);
      for (let point = 0; point < entries.length; point++) {
        const node = nodeOf[element * entries.length + point];
        totals[node] = combine(reduction, totals[node], termAt(entries[point], node, keyOf(element, point)));
      }
    }
    return completed(restriction, totals, reduction);
  };
  /** Positive, and largest for the first point of the whole mesh. */
  const keyOf = (element: number, point: number) =>
    (part.mesh.elements - part.elements[element]) * weights.length - point;
  const totals = assemble(kind === 'additive' ? 'sum' : 'max', (entry) => entry);
  // The first of those near the largest owns a node, so that rounding does not scatter the owners of a face.
  const owners = kind === 'restricted' && assemble('max', (entry, node, key) => (1.5 * entry > totals[node] ? key : 0));
  return (element: number, result: Float64Array): void => {
    const entries = entriesOf(element);
    for (let point = 0; point < entries.length; point++) {
      const node = nodeOf[element * entries.length + point];
      result[point] = owners
        ? Number(owners[node] === keyOf(element, point))
        : Math.sqrt(entries[point] / totals[node]);
    }
  };
}

export function schwarzSmoother(
  backend: Backend,
  subdomains: Subdomains,
  basis: Basis,
  restriction: Restriction,
): Operation {
  const { elements } = restriction;
  const { dimension } = subdomains.part.mesh;
  const { size } = basis;
  const points = size ** dimension;
  const axes = range(dimension);
  const uniform = new Uint8Array(elements);
  const matrices = backend.table({ elements, components: 2 * dimension * size * size, points: 1, uniform });
  const scalings = backend.table({ elements, components: 2, points, uniform });
  const [ownMatrices, ownScalings] = [new Float64Array(matrices.layout.components), new Float64Array(2 * points)];
  const [weigh, sumOver, endStiffness] = [
    overlapWeights(subdomains, basis, restriction),
    separableSum(size, dimension),
    stiffnessEntry(basis, 0, 0),
  ];
  const lines = new Map<string, Line>();

  for (const [element, model] of subdomains.models.entries()) {
    const spectra = axes.map((axis) => {
      const ends = [0, 1].map((high) =>
        endOf(
          subdomains,
          endStiffness,
          basis.weights[0],
          2 * (subdomains.part.elements[element] * dimension + axis) + high,
        ),
      );
      const key = ends.map(({ stiffness, mass, fixed }) => (fixed ? '' : `${stiffness} ${mass}`)).join();
      const line = lines.get(key) ?? diagonalize(basis, ends);
      lines.set(key, line);
      ownMatrices.set(line.matrices, axis * line.matrices.length);
      return line.eigenvalues;
    });
    weigh(element, ownScalings);
    // Only the constant on an element with no neighbour and no anchor is this small.
    const negligible = 1e-13 * sum(model.stiffness);
    const eigenvalues = sumOver(model, spectra);
    for (let point = 0; point < points; point++)
      ownScalings[points + point] = eigenvalues[point] > negligible ? 1 / eigenvalues[point] : 0;
    matrices.set(element, ownMatrices);
    scalings.set(element, ownScalings);
  }

  return (input, output) => {
    const program = new ElementProgram(elements);
    const scale = (values: Tensor, component: number) =>
      program.pointwise(values.shape, [productOf(column(scalings, component), termOf(values))])[0];
    const transform = (values: Tensor, back: number) =>
      axes.reduce(
        (tensor, axis) =>
          program.contract(
            { table: matrices, first: (2 * axis + back) * size * size, rows: size, columns: size },
            axis,
            tensor,
          ),
        values,
      );
    const residual = program.gather(restriction, input);
    const modes = transform(subdomains.kind === 'additive' ? scale(residual, 0) : residual, 0);
    program.scatter(restriction, scale(transform(scale(modes, 1), 1), 0), output);
    return backend.elementwise(program);
  };
}
