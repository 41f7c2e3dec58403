// Index arithmetic on the reference element [-1, 1]^d, whose points are numbered with the first axis fastest.
// Side 2a is the face at the low end of axis a, and side 2a + 1 the one at its high end. A face of a mesh is numbered
// element * 2d + side. Its own axes (u, v) are the element's remaining axes, in order.
import { indexAlong } from '../basis/tensor.js';
import { range } from '../common/arrays.js';

/** For each side, the points of the element that lie on it. With `size` 2 these are its corners. */
export function sidePoints(dimension: number, size: number): Int32Array[] {
  const points = Int32Array.from(range(size ** dimension));
  return range(2 * dimension).map((side) =>
    points.filter((point) => indexAlong(point, side >> 1, size) === (side & 1) * (size - 1)),
  );
}

/**
 * Two faces can meet in 2 ways in 2D and 8 in 3D. A twist's bits say which: 1 flips u, 2 flips v, and 4 then swaps them.
 * Returns, for each twist, the neighbour's face point that meets each of this face's points.
 */
export function twistedPoints(dimension: number, size: number): Int32Array[] {
  return range(dimension === 2 ? 2 : 8).map((twist) =>
    Int32Array.from(range(size ** (dimension - 1)), (point) => {
      const [u, v] = [0, 1].map((axis) => {
        const index = indexAlong(point, axis, size);
        return twist & (1 << axis) ? size - 1 - index : index;
      });
      return twist & 4 ? v + size * u : u + size * v;
    }),
  );
}

/** Whether two right-handed elements that meet by these sides and this twist lie on opposite sides of the face. */
export function faceEachOther(side: number, otherSide: number, twist: number): boolean {
  // Each odd axis, high end, flip and swap reverses the (u, v) frame against the outward normal.
  const reversals = (side >> 1) + side + (otherSide >> 1) + otherSide + twist + (twist >> 1) + (twist >> 2);
  return reversals % 2 === 1;
}

/** The element's axes as seen from a side: the face's own, and then the one that crosses it. */
export const axesFrom = (dimension: number, side: number): number[] => [
  ...range(dimension).filter((axis) => axis !== side >> 1),
  side >> 1,
];

/** For each side, the element's points in the order of those axes, with the face as the first layer. */
export function turnedPoints(dimension: number, size: number): Int32Array[] {
  return range(2 * dimension).map((side) =>
    new Int32Array(size ** dimension).map((_, point) =>
      axesFrom(dimension, side).reduce((total, axis, along) => {
        const index = indexAlong(point, along, size);
        return total + (axis === side >> 1 && side & 1 ? size - 1 - index : index) * size ** axis;
      }, 0),
    ),
  );
}
