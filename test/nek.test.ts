import fc from 'fast-check';
import { expect, test } from 'vitest';
import { nekRecordsOf, writeRe2 } from '../bench/writers.js';
import { range } from '../src/common/arrays.js';
import { InputError } from '../src/common/errors.js';
import { describeBox } from '../src/mesh/box.js';
import { bytesOf, fixture, inspect } from './support.js';

/** Unit squares in a row, periodic along it, with a wall below and an arc of radius 1 above the first. */
function channel(count) {
  const sides = (element) => [
    { element, face: 1, code: 'W', values: [0, 0, 0, 0, 200] },
    { element, face: 2, code: element === count ? 'P' : 'E', values: [(element % count) + 1, 4, 0, 0, 0] },
    { element, face: 3, code: 'SYM', values: [0, 0, 0, 0, 0] },
    { element, face: 4, code: element === 1 ? 'P' : 'E', values: [element - 1 || count, 2, 0, 0, 0] },
  ];
  return {
    ...nekRecordsOf(describeBox({ edges: [range(count + 1).map((edge) => edge - 2), [0, 1]] })),
    curves: [{ element: count, side: 3, type: 'C', values: [1, 0, 0, 0, 0] }],
    boundaries: range(count).flatMap((element) => sides(element + 1)),
  };
}

function writeRea({ corners, curves, boundaries }) {
  const count = corners.length / 8;
  const column = (value, width) => String(value).padStart(width);
  const reals = (values) => values.map((value) => column(value.toExponential(6).toUpperCase(), 14)).join('');
  const row = (element, axis) => reals([0, 1, 3, 2].map((corner) => corners[8 * element + 2 * corner + axis]));
  const [sideWidth, elementWidth] = count < 1000 ? [3, 3] : [2, 6];
  const [labelWidth, faceWidth] = count < 1000 ? [3, 3] : [5, 1];
  return [
    ' ****** PARAMETERS *****',
    ' **MESH DATA** 1st line is X of corner 1,2,3,4. 2nd line is Y.',
    `${column(count, 12)}  2${column(count, 12)} NEL,NDIM,NELV`,
    ...range(count).flatMap((element) => [`  ELEMENT ${element + 1} [ 1a] GROUP 0`, row(element, 0), row(element, 1)]),
    ' ***** CURVED SIDE DATA *****',
    ` ${curves.length} Curved sides follow`,
    ...curves.map(
      ({ element, side, values, type }) =>
        `${column(side, sideWidth)}${column(element, elementWidth)}${reals(values)} ${type}`,
    ),
    ' ***** BOUNDARY CONDITIONS *****',
    ' ***** FLUID BOUNDARY CONDITIONS *****',
    ...boundaries.map(
      ({ element, face, code, values }) =>
        ` ${code.padEnd(3)}${column(element, labelWidth)}${column(face, faceWidth)}${reals(values)}`,
    ),
    ' ***** NO THERMAL BOUNDARY CONDITIONS *****',
    '   0 PRESOLVE/RESTART OPTIONS',
    '',
  ].join('\n');
}

function expectChannel(bytes, name, count) {
  const { volume, periodicPairs, boundaries } = inspect(bytes, name, 10);
  expect(volume).toBeCloseTo(count + Math.PI / 6 - Math.sqrt(3) / 4, 9);
  expect(periodicPairs).toBe(1);
  expect(boundaries.map(({ name, number, faces }) => [name ?? number, faces])).toEqual([
    [200, count],
    ['SYM', count],
    ['W', count],
  ]);
}

test.each(
  [1, 2, 3, 4].flatMap((version) => [
    [version, true],
    [version, false],
  ]),
)('.re2 v00%i, little-endian %s', (version, littleEndian) => {
  expectChannel(writeRe2(channel(3), version, littleEndian), 'a.re2', 3);
});

test.each([1, 2, 120, 1200])('.rea with %i elements', (count) =>
  expectChannel(bytesOf(writeRea(channel(count))), 'A.REA', count),
);

test('.rea as editors save it', () => {
  const text = writeRea(channel(120));
  expectChannel(Buffer.from(`\ufeff${text.replaceAll('\n', '  \r\n')}`, 'utf16le'), 'a.rea', 120);
  expectChannel(bytesOf(text.replace(/ {2,}/g, '\t')), 'a.rea', 120);
});

test('midpoints make quadratic edges', () => {
  const cube = nekRecordsOf(
    describeBox({
      edges: [
        [0, 1],
        [0, 1],
        [0, 1],
      ],
    }),
  );
  const curves = [{ element: 1, side: 9, type: 'm', values: [-0.3, 0, 0.5] }];
  // A parabola of height 0.3 adds 2/3 of that, and blending across the face halves it.
  expect(inspect(writeRe2({ ...cube, curves })).volume).toBeCloseTo(1.1, 13);
});

test('spherical faces give a sixth of a shell', () => {
  const corners = Float64Array.from(
    range(8).flatMap((corner) =>
      [corner & 1 ? 1 : -1, corner & 2 ? 1 : -1, 1].map((value) => (value * (corner & 4 ? 2 : 1)) / Math.sqrt(3)),
    ),
  );
  const curves = [5, 6].map((side) => ({ element: 1, side, type: 's', values: [0, 0, 0, side - 4] }));
  expect(inspect(writeRe2({ dimension: 3, corners, curves, boundaries: [] }), 'a.re2', 16).volume).toBeCloseTo(
    (14 * Math.PI) / 9,
    8,
  );
});

test.each([
  [{ curves: [{ element: 1, side: 1, type: 'C', values: [0.2] }] }, /too long for an arc of radius 0.2/],
  [{ curves: [{ element: 1, side: 1, type: 'Q', values: [] }] }, /"Q", is not supported/],
  [{ boundaries: [{ element: 1, face: 2, code: 'P', values: [9, 4] }] }, /face 4 of element 9/],
])('bad record %# is named', (change, message) =>
  expect(() => inspect(writeRe2({ ...channel(2), ...change }))).toThrow(message),
);

const samples = {
  ...Object.fromEntries(
    ['ring-41', 'ring-41-binary', 'ring-22', 'ring-22-binary', 'periodic-41', 'periodic-22-binary'].map((name) => [
      `${name}.msh`,
      fixture(`${name}.msh`),
    ]),
  ),
  'v001.re2': writeRe2(channel(3), 1),
  'v004.re2': writeRe2(channel(3), 4),
  'channel.rea': bytesOf(writeRea(channel(3))),
};

test.each(Object.keys(samples))('%s, cut or corrupted, is a mesh or an InputError', (name) => {
  const original = samples[name];
  const place = fc.nat(original.length - 1);
  const value = fc.oneof(fc.nat(255), fc.constantFrom(...bytesOf('0129 -.\n')));
  fc.assert(
    fc.property(fc.option(place, { freq: 2 }), fc.array(fc.tuple(place, value), { maxLength: 3 }), (end, changes) => {
      const bytes = Uint8Array.from(original);
      for (const [at, byte] of changes) bytes[at] = byte;
      try {
        inspect(bytes.subarray(0, end ?? undefined), name, 2);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
      }
      return true;
    }),
    { numRuns: 400 },
  );
});
