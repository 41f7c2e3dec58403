import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { seededValues } from '../../src/common/arrays.js';
import { writeVtu } from '../../src/formats/vtu.js';
import { describeBox } from '../../src/mesh/box.js';
import { Locator } from '../../src/mesh/locate.js';
import { scratchFolder, spaceOf } from '../support.js';

const name = 'θ <"&>';

test.each([
  [2, 1],
  [2, 6],
  [3, 1],
  [3, 2],
  [3, 5],
  [3, 12],
])('VTK interpolates a curved %iD cell of order %i as Lobatto does', (dimension, order) => {
  const edges = [
    [0, 0.4, 1],
    [0, 0.5, 1, 2],
    [0, 1, 1.5, 2, 3, 4, 5],
  ].slice(0, dimension);
  const map = ([x, y, z = y]) => x.set(x.map((value, point) => value + 0.1 * Math.sin(2 * y[point] + z[point])));
  const space = spaceOf(describeBox({ edges, map, periodic: [0] }), order);
  // Values with no smoothness show any node that is out of place.
  const field = seededValues(space.nodes);
  const file = join(scratchFolder(), 'field.vtu');
  writeFileSync(file, writeVtu(space, { [name]: field }));

  const samples = JSON.parse(
    execFileSync(process.env.VTK_PYTHON ?? '/usr/bin/python3', ['test/vtk/sample.py', file, name], {
      encoding: 'utf8',
    }),
  );
  expect(samples.length).toBe(3 * space.elements);
  const locator = new Locator(space);
  for (const sample of samples) {
    const { element, position } = locator.locate(sample.slice(0, dimension));
    expect(sample[3]).toBeCloseTo(locator.interpolate(space.gather(field, element), position), 9);
  }
});
