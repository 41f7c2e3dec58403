// Writes a straight-sided mesh in Gmsh's and Nek5000's formats, for benchmarks and tests of the readers.
import { range } from '../src/common/arrays.js';
import { cornerOrder, type NekRecords } from '../src/formats/nek/records.js';
import type { MeshDescription } from '../src/mesh/mesh.js';
import { positionOf, verticesOf } from '../src/mesh/vertices.js';

/** Version 4.1 ASCII, cells only. Gmsh goes round the corners as Nek5000's preprocessor does. */
export function writeGmsh(description: MeshDescription): string {
  const { dimension, corners } = description;
  const vertices = verticesOf(description);
  const [nodes, cells] = [vertices.tolerances.length, corners.length >> dimension];
  const cornersOf = (cell: number) =>
    cornerOrder.slice(0, 2 ** dimension).map((corner) => corners[(cell << dimension) + corner] + 1);
  return [
    `$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 ${nodes} 1 ${nodes}\n${dimension} 1 0 ${nodes}`,
    range(nodes)
      .map((node) => node + 1)
      .join('\n'),
    range(nodes)
      .map((node) => [...positionOf(vertices, node), 0].slice(0, 3).join(' '))
      .join('\n'),
    `$EndNodes\n$Elements\n1 ${cells} 1 ${cells}\n${dimension} 1 ${dimension === 2 ? 3 : 5} ${cells}`,
    range(cells)
      .map((cell) => [cell + 1, ...cornersOf(cell)].join(' '))
      .join('\n'),
    '$EndElements\n',
  ].join('\n');
}

export function nekRecordsOf(description: MeshDescription): NekRecords {
  const { dimension } = description;
  const { positions } = verticesOf(description);
  const corners = new Float64Array(description.corners.length * dimension).map(
    (_, at) => positions[description.corners[Math.floor(at / dimension)] * dimension + (at % dimension)],
  );
  return { dimension, corners, curves: [], boundaries: [] };
}

export function writeRe2(
  { dimension, corners, curves, boundaries }: NekRecords,
  version = 2,
  littleEndian = true,
): Uint8Array {
  const elements = corners.length / (dimension << dimension);
  const word = version === 1 ? 4 : 8;
  const bytes = new Uint8Array(84 + word * (elements + corners.length + 2 + 8 * (curves.length + boundaries.length)));
  const view = new DataView(bytes.buffer);
  let position = 0;
  const advance = (length: number) => {
    position += length;
    return position - length;
  };
  const text = (value: string, length: number) =>
    bytes.set(new TextEncoder().encode(value.padEnd(length)), advance(length));
  const real = (value: number, size = word) =>
    view[size === 4 ? 'setFloat32' : 'setFloat64'](advance(size), value, littleEndian);
  const integer = (value: number) => (version === 1 ? view.setInt32(advance(4), value, littleEndian) : real(value));

  const count = String(elements).padStart(version === 4 ? 16 : 9);
  text(`#v00${version}${count}  ${dimension}${count}${version === 4 ? '   1' : ''} hdr`, 80);
  real(6.54321, 4);
  for (const element of range(elements)) {
    integer(0);
    for (const axis of range(dimension)) {
      for (const corner of cornerOrder.slice(0, 2 ** dimension))
        real(corners[((element << dimension) + corner) * dimension + axis]);
    }
  }
  const lists = [
    curves,
    boundaries.map(({ element, face, values, code }) => ({ element, side: face, values, type: code })),
  ];
  for (const records of lists) {
    integer(records.length);
    for (const { element, side, values, type } of records) {
      integer(element);
      integer(side);
      for (const at of range(5)) real(values[at] ?? 0);
      text(type, word);
    }
  }
  return bytes;
}
