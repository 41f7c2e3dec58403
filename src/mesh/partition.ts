// Recursive spectral bisection (Pothen, Simon and Liou 1990) of the graph whose edges are the faces between elements.
import { symmetricEigen } from '../basis/eigen.js';
import { createMatrix } from '../basis/tensor.js';
import { addScaled, dot, maxMagnitude, norm, range, scaleInPlace, sum } from '../common/arrays.js';
import type { Mesh } from './mesh.js';

const lanczosSteps = 30;
const maxRestarts = 20;

type Laplacian = (values: Float64Array) => Float64Array;

/** Of the graph on some of the elements. */
function laplacianOn({ dimension, elements, neighbors }: Mesh, group: Int32Array): Laplacian {
  const sides = 2 * dimension;
  const places = new Int32Array(elements).fill(-1);
  for (const [place, element] of group.entries()) places[element] = place;
  // A missing neighbour is the element itself, which adds nothing.
  const around = new Int32Array(group.length * sides).map((_, at) => {
    const place = Math.floor(at / sides);
    const face = neighbors[group[place] * sides + (at % sides)];
    const other = face < 0 ? -1 : places[Math.floor(face / sides)];
    return other < 0 ? place : other;
  });
  return (values) => {
    const result = new Float64Array(values.length);
    for (let place = 0, at = 0; place < values.length; place++)
      for (const end = at + sides; at < end; at++) result[place] += values[place] - values[around[at]];
    return result;
  };
}

/** Takes out the mean, scales the rest to unit length, and returns the length that it had. */
function normalize(values: Float64Array): number {
  const mean = sum(values) / values.length;
  for (let at = 0; at < values.length; at++) values[at] -= mean;
  const length = norm(values);
  scaleInPlace(values, length > 0 ? 1 / length : 0);
  return length;
}

/** The lowest mode besides the constant, by restarted Lanczos iteration from a normalised vector. */
function fiedlerVector(laplacian: Laplacian, start: Float64Array): Float64Array {
  let vector = start;
  for (let restart = 0; restart < maxRestarts; restart++) {
    const [basis, diagonal, couplings]: [Float64Array[], number[], number[]] = [[vector], [], []];
    for (let step = 0; step < lanczosSteps && !(couplings[step - 1] < 1e-8); step++) {
      const next = laplacian(basis[step]);
      diagonal.push(dot(next, basis[step]));
      addScaled(next, -diagonal[step], basis[step]);
      if (step > 0) addScaled(next, -couplings[step - 1], basis[step - 1]);
      couplings.push(normalize(next));
      basis.push(next);
    }
    const size = diagonal.length;
    const { values, vectors } = symmetricEigen(
      createMatrix(size, size, (i, j) =>
        i === j ? diagonal[i] : Math.abs(i - j) === 1 ? couplings[Math.min(i, j)] : 0,
      ),
    );
    const lowest = values.indexOf(Math.min(...values));
    const weights = range(size).map((step) => vectors.values[step * size + lowest]);
    vector = new Float64Array(start.length);
    for (const [step, weight] of weights.entries()) addScaled(vector, weight, basis[step]);
    normalize(vector);
    if (Math.abs(weights[size - 1] * couplings[size - 1]) < 1e-2 * values[lowest] + 1e-8) break;
  }
  return vector;
}

/**
 * The elements of one rank, in increasing order. Only the bisections that lead to it are made. Sizes differ by one at
 * most, for any number of ranks, as each cut is in proportion to the ranks on its two sides.
 */
export function elementsOfRank(mesh: Mesh, ranks: number, rank: number): Int32Array {
  const { dimension, elements } = mesh;
  const startOf = (index: number) => Math.floor((elements * index) / ranks);
  const [placeCenter, center] = [mesh.place(Float64Array.of(0)), new Float64Array(dimension)];
  let group = new Int32Array(elements).map((_, element) => element);
  for (let [low, high] = [0, ranks]; high - low > 1; ) {
    const laplacian = laplacianOn(mesh, group);
    // The smoothest coordinate is a close start. Where modes tie, as in a cube, it also keeps the cut straight.
    const coordinates = range(dimension).map(() => new Float64Array(group.length));
    for (const [place, element] of group.entries()) {
      placeCenter(element, center);
      for (let axis = 0; axis < dimension; axis++) coordinates[axis][place] = center[axis];
    }
    const spreads = coordinates.map(normalize);
    const roughness = coordinates.map((values, axis) =>
      spreads[axis] > 1e-6 * Math.max(...spreads) ? dot(values, laplacian(values)) : Infinity,
    );
    const vector = fiedlerVector(laplacian, coordinates[roughness.indexOf(Math.min(...roughness))]);
    // Rounding keeps noise from scattering a layer of equal values over both sides.
    const grain = 1e-6 * maxMagnitude(vector);
    const levels = vector.map((value) => Math.round(value / grain));
    const order = group.map((_, place) => place).sort((one, other) => levels[one] - levels[other] || one - other);
    const middle = (low + high) >> 1;
    const cut = startOf(middle) - startOf(low);
    const whole = group;
    group = (rank < middle ? order.slice(0, cut) : order.slice(cut)).map((place) => whole[place]).sort();
    [low, high] = rank < middle ? [low, middle] : [middle, high];
  }
  return group;
}
