import { range } from '../common/arrays.js';
import type { Part } from './part.js';

/** A part's elements, halved again and again. A number is an element. */
export type Dissection = number | readonly Dissection[];

/** Each cut is across the axis on which it parts the fewest faces. */
export function dissect({ mesh: { dimension, neighbors, place }, elements, places }: Part): Dissection {
  const [sides, placeCenter] = [2 * dimension, place(Float64Array.of(0))];
  const centers = Array.from(elements, (element) => {
    const center = new Float64Array(dimension);
    placeCenter(element, center);
    return center;
  });
  const halve = (group: number[]): Dissection => {
    if (group.length === 1) return group[0];
    const cuts = range(dimension).map((axis) => {
      const sorted = group.toSorted((a, b) => centers[a][axis] - centers[b][axis]);
      const halves = [sorted.slice(0, group.length >> 1), sorted.slice(group.length >> 1)];
      const far = new Set(halves[1]);
      const parted = halves[0].flatMap((element) =>
        range(sides).filter((side) => far.has(places[Math.floor(neighbors[elements[element] * sides + side] / sides)])),
      );
      return { halves, parted: parted.length };
    });
    return cuts.reduce((best, cut) => (cut.parted < best.parted ? cut : best)).halves.map(halve);
  };
  return halve(range(elements.length));
}
