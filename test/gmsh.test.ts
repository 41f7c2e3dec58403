import { expect, test } from 'vitest';
import { writeGmsh } from '../bench/writers.js';
import { describeBox } from '../src/mesh/box.js';
import { bytesOf, fixture, inspect, solveOn } from './support.js';

// Each arc of order 2 is a parabola through three points of the circle.
const half = Math.PI / 8;
const quadraticArea = 3 * 2 * Math.sin(half) * (Math.cos(half) + (4 / 3) * (1 - Math.cos(half)));
const ringText = fixture('ring-41.msh').toString();

test.each(['ring-41', 'ring-41-binary', 'ring-22', 'ring-22-binary', 'ring-serendipity'])(
  '%s reads like the others',
  (name) => {
    const { dimension, elements, volume, boundaries, notes } = inspect(fixture(`${name}.msh`));
    expect([dimension, elements]).toEqual([2, 2]);
    expect(volume).toBeCloseTo(quadraticArea, 7);
    expect(notes).toEqual(['Turned 1 left-handed element of 2.']);
    expect(boundaries.map(({ name, number, faces, kind }) => [name, number, faces, kind])).toEqual([
      ['arcs', 7, 4, 'outer'],
      ['seam', 9, 1, 'interior'],
      ['côté intérieur', 200, 2, 'outer'],
      ['outer', 300, 2, 'outer'],
      [undefined, 400, 1, 'outer'],
      [undefined, undefined, 1, 'outer'],
    ]);
  },
);

test.each([
  ['ring-order7', (3 * Math.PI) / 4, 1e-9],
  ['block-order5', (3 * Math.PI) / 4, 1e-6],
  ['block-serendipity', quadraticArea, 1e-8],
])('%s has its known volume', (name, volume, bound) => {
  expect(Math.abs(inspect(fixture(`${name}.msh`), name, 10).volume - volume)).toBeLessThan(bound);
});

const wave = {
  order: 10,
  define: { solution: 'sin(2*pi*x + 1)*cos(2*pi*y + 1)*z' },
  source: '8*pi^2*solution',
  boundaries: { default: { dirichlet: 'solution' } },
  exact: 'solution',
};

test.each(['periodic-41', 'periodic-41-binary', 'periodic-22', 'periodic-22-binary'])(
  '%s is periodic in two directions',
  async (name) => {
    const { report } = await solveOn('wasm', { ...wave, mesh: { file: `${name}.msh` } });
    expect(report.nodes).toBe(20 * 20 * 21);
    expect(report.errors.u.max).toBeLessThan(1e-7);
  },
);

test('a case can pair boundaries itself, or switch periodicity off', async () => {
  const files = {
    'plain.msh': fixture('periodic-41.msh')
      .toString()
      .replace(/\$Periodic[^$]*\$EndPeriodic/, ''),
  };
  const nodesOf = async (mesh) => (await solveOn('wasm', { ...wave, order: 2, mesh }, { files })).report.nodes;
  expect(await nodesOf({ file: 'plain.msh', periodic: [['left', 'right']] })).toBe(4 * 5 * 5);
  expect(await nodesOf({ file: 'periodic-41.msh', periodic: false })).toBe(5 * 5 * 5);
  await expect(nodesOf({ file: 'ring-41.msh', periodic: [[200, 'outer']] })).rejects.toThrow(
    /mesh.periodic\[0\].*has no partner/,
  );
});

test.each([
  ['ring-triangles', /triangles.*RecombineAll/],
  ['block-prisms', /prisms.*hexahedra only/],
  ['ring-no-cells', /Add a Physical Surface/],
  ['block-no-cells', /Add a Physical Volume/],
])('%s is refused with the remedy', (name, message) => expect(() => inspect(fixture(`${name}.msh`))).toThrow(message));

test.each([
  ['version 4.0', ringText.replace('4.1 0 8', '4 0 8'), /version 4 is not supported/],
  ['a decimal comma', ringText.replace(/0\.7071/g, '0,7071'), /line \d+.*decimal comma/],
  ['a huge count', ringText.replace(/\$Nodes\n\d+ \d+/, '$Nodes\n1 9000000000'), /past the limit/],
  ['a count past the file', ringText.replace(/\$Nodes\n\d+ \d+/, '$Nodes\n1 90000000'), /truncated/],
  ['a cut end', ringText.slice(0, -40), /truncated/],
])('%s is named', (_, text, message) => expect(() => inspect(bytesOf(text))).toThrow(message));

test.each([
  ['a byte-order mark', bytesOf(`\ufeff${ringText}`)],
  ['UTF-16', Buffer.from(`\ufeff${ringText}`, 'utf16le')],
  ['big-endian UTF-16 with no mark', Buffer.from(ringText, 'utf16le').swap16()],
  ['the Windows code page', Buffer.from(ringText, 'latin1')],
  ['decomposed accents', bytesOf(ringText.normalize('NFD'))],
  ['CRLF and trailing blanks', bytesOf(ringText.replaceAll('\n', ' \t\r\n'))],
  ['tabs', bytesOf(ringText.replace(/(?<=\d) /g, '\t'))],
  ['an unknown section', bytesOf(ringText.replace('$Nodes', '$Remarks\n1 2 $Nodes\n$EndRemarks\n$Nodes'))],
])('%s changes nothing', (_, bytes) => expect(inspect(bytes, 'Ring.MSH')).toEqual(inspect(bytesOf(ringText))));

test('node tags may be sparse and huge', () => {
  const nodes = '7 0 0 0\n50000000000 2 0 0\n3 2 1 0\n90 0 1 0';
  const text = `$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n${nodes}\n$EndNodes\n$Elements\n1\n12 3 0 7 50000000000 3 90\n$EndElements\n`;
  expect(inspect(bytesOf(text)).volume).toBeCloseTo(2, 13);
});

test('a mesh in any plane is 2D', () => {
  const flat = writeGmsh(
    describeBox({
      edges: [
        [0, 1, 2],
        [0, 1],
      ],
    }),
  );
  const tilted = flat.replace(/^(\d) (\d) 0$/gm, (_, x, y) => `${0.6 * x} ${y} ${5 + 0.8 * x}`);
  const { dimension, volume, notes } = inspect(bytesOf(tilted));
  expect([dimension, notes[0]]).toEqual([2, expect.stringContaining('planar')]);
  expect(volume).toBeCloseTo(2, 12);
});
