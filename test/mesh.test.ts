import fc from 'fast-check';
import { expect, test } from 'vitest';
import { nekRecordsOf } from '../bench/writers.js';
import { range, split } from '../src/common/arrays.js';
import { inspectMesh } from '../src/diagnostics/mesh-report.js';
import { describeNek } from '../src/formats/nek/describe.js';
import { describeBox } from '../src/mesh/box.js';
import { checkConforming } from '../src/mesh/conformity.js';
import { connect } from '../src/mesh/connect.js';
import { Locator } from '../src/mesh/locate.js';
import { Space } from '../src/mesh/space.js';
import { spaceOf } from './support.js';

const gridOf = (counts) => counts.map((count) => range(count + 1));
const counts = fc.array(fc.integer({ min: 1, max: 3 }), { minLength: 2, maxLength: 3 });

/** A 2D mesh from the corners of each element: low-low, high-low, low-high, high-high. */
const quadrilaterals = (...elements) =>
  describeNek({ dimension: 2, corners: Float64Array.from(elements.flat()), curves: [], boundaries: [] });
const rectangle = (x0, y0, x1, y1) => [x0, y0, x1, y0, x0, y1, x1, y1];

test('a box has the right number of nodes, even with one element across a periodic axis', () => {
  fc.assert(
    fc.property(counts, fc.integer({ min: 1, max: 4 }), fc.subarray([0, 1, 2]), (elements, order, axes) => {
      const periodic = axes.filter((axis) => axis < elements.length);
      const expected = elements.reduce(
        (product, count, axis) => product * (count * order + Number(!periodic.includes(axis))),
        1,
      );
      expect(spaceOf(describeBox({ edges: gridOf(elements), periodic }), order).nodes).toBe(expected);
    }),
  );
});

test('points share a node exactly where they coincide, however each element is turned or mirrored', () => {
  const symmetry = fc.tuple(fc.shuffledSubarray([0, 1, 2], { minLength: 3 }), fc.nat(7));
  fc.assert(
    fc.property(counts, fc.array(symmetry, { minLength: 27, maxLength: 27 }), (elements, symmetries) => {
      const records = nekRecordsOf(describeBox({ edges: gridOf(elements) }));
      const { dimension } = records;
      const corners = records.corners.map((_, at) => {
        const corner = Math.floor(at / dimension);
        const [permutation, flips] = symmetries[corner >> dimension];
        const moved = permutation
          .filter((axis) => axis < dimension)
          .reduce((bits, axis, place) => bits | ((((corner ^ flips) >> axis) & 1) << place), 0);
        return records.corners[(((corner >> dimension) << dimension) + moved) * dimension + (at % dimension)];
      });
      const space = spaceOf(describeNek({ ...records, corners }), 3);
      expect(space.nodes).toBe(elements.reduce((product, count) => product * (3 * count + 1), 1));
      const positions = space.nodeCoordinates();
      for (const element of range(space.elements)) {
        for (const [axis, values] of split(space.coordinatesOf(element), dimension).entries()) {
          expect(
            space.gather(positions[axis], element).every((value, point) => Math.abs(value - values[point]) < 1e-12),
          ).toBe(true);
        }
      }
    }),
  );
});

const annulus = describeBox({
  edges: [
    [1, 1.3, 2],
    [0, 1, 2, 3],
  ],
  map: ([x, y]) => {
    const radius = x.slice();
    x.set(radius.map((value, point) => value * Math.cos(y[point])));
    y.set(radius.map((value, point) => value * Math.sin(y[point])));
  },
});

test('a curved mesh has its exact area and side lengths', () => {
  const { volume, boundaries } = inspectMesh(spaceOf(annulus, 12)).report;
  expect(volume).toBeCloseTo(4.5, 12);
  expect(boundaries.map(({ area }) => Number(area.toFixed(11)))).toEqual([3, 6, 1, 1]);
});

test('points are found in curved elements, up to the wall and not beyond', () => {
  const space = spaceOf(annulus, 10);
  const locator = new Locator(space);
  const [x] = space.nodeCoordinates();
  fc.assert(
    fc.property(
      fc.double({ min: 1, max: 2, noNaN: true }),
      fc.double({ min: 0, max: 3, noNaN: true }),
      (radius, angle) => {
        const { element, position } = locator.locate([radius * Math.cos(angle), radius * Math.sin(angle)]);
        expect(locator.interpolate(space.gather(x, element), position)).toBeCloseTo(radius * Math.cos(angle), 12);
        expect(locator.locate([0.98 * Math.cos(angle), 0.98 * Math.sin(angle)])).toBeUndefined();
      },
    ),
  );
});

test('affine elements are recognised, also far from the origin', () => {
  expect([
    ...spaceOf(
      describeBox({
        edges: [
          [1e6, 1e6 + 0.1],
          [0, 1e-3, 1],
        ],
      }),
    ).affine,
  ]).toEqual([1, 1]);
  expect(spaceOf(annulus).affine.includes(1)).toBe(false);
});

test.each([
  ['tangled', [[0, 0, 1, 0, 0, 1, 0.2, 0.2]], /Element 1 at \(0.3, 0.3\) is tangled/],
  ['folded', [rectangle(0, 0, 2, 1), rectangle(1, 0, 2, 1)], /Element 2 at \(1.5, 0.5\) is folded over element 1/],
  ['collapsed', [[0, 0, 1, 0, 0, 1, 0, 1]], /Element 1 .* is collapsed/],
  [
    'hanging',
    [rectangle(0, 0, 2, 2), rectangle(2, 0, 3, 1), rectangle(2, 1, 3, 2)],
    /not conforming: element 1 at \(1, 1\).*hanging/,
  ],
  ['overlapping', [rectangle(0, 0, 2, 2), rectangle(1, 0.5, 3, 1.5)], /not conforming/],
])('a mesh with %s elements is refused by number and position', (_, elements, message) => {
  expect(() => inspectMesh(spaceOf(quadrilaterals(...elements)))).toThrow(message);
});

test('rounded corners merge by the local size, and a thin layer survives', () => {
  const space = spaceOf(
    quadrilaterals(rectangle(0, 0, 1, 1e-7), rectangle(0, 1e-7, 1, 1), rectangle(0, 1 + 1e-5, 1, 2)),
    2,
  );
  expect(space.nodes).toBe(3 * 7);
});

test('faces that touch are a slit if both are in a group, and get a note', () => {
  const left = describeBox({
    edges: [
      [0, 1, 2],
      [0, 1],
    ],
  });
  const corners = Int32Array.of(0, 1, 2, 3, 4, 5, 6, 7);
  const spaceWith = (groups) => new Space(connect({ ...left, corners, groups }), 2);
  expect(() => checkConforming(spaceWith([]))).toThrow(/separate vertices.*Coherence/);
  expect(checkConforming(spaceWith([{ name: 'cut', faces: [1, 3, 4, 6] }]))).toEqual([
    expect.stringMatching(/slit: 2 .*\(1, 0.5\)/),
  ]);
});
