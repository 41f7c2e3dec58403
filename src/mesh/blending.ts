import { indexAlong } from '../basis/tensor.js';
import { range } from '../common/arrays.js';

/**
 * Gordon-Hall blending on a uniform lattice of order + 1 points a side. The returned function takes one coordinate,
 * known on the element's edges, and fills its faces and interior: the sum of the edges, each blended linearly along
 * the other axes, less d - 1 times the vertex interpolant. This is also what a serendipity element interpolates.
 */
export function edgeBlending(dimension: number, order: number): (values: Float64Array) => void {
  const size = order + 1;
  const axes = range(dimension);
  const fills = range(size ** dimension).flatMap((point) => {
    const indices = axes.map((axis) => indexAlong(point, axis, size));
    if (indices.filter((index) => index % order !== 0).length < 2) return [];
    const terms = range(2 ** dimension).flatMap((corner) => {
      const ends = axes.map((axis) => ((corner >> axis) & 1) * order);
      const weight = axes.reduce((product, axis) => product * (1 - Math.abs(indices[axis] - ends[axis]) / order), 1);
      const vertex = axes.reduce((total, axis) => total + ends[axis] * size ** axis, 0);
      // The weights of an edge's two corners add up to the weight of that edge.
      const onEdges = axes.map((axis) => ({ source: vertex + (indices[axis] - ends[axis]) * size ** axis, weight }));
      return weight === 0 ? [] : [...onEdges, { source: vertex, weight: (1 - dimension) * weight }];
    });
    return [{ point, terms }];
  });
  return (values) => {
    for (const { point, terms } of fills) {
      let total = 0;
      for (const { source, weight } of terms) total += weight * values[source];
      values[point] = total;
    }
  };
}
