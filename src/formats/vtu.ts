// VTK's XML unstructured grid, with one Lagrange cell an element.
import { zlibSync } from 'fflate';
import { interpolationMatrix, uniformNodes } from '../basis/lagrange.js';
import { indexAlong, tensorProduct } from '../basis/tensor.js';
import { range, split } from '../common/arrays.js';
import { numberNodes } from '../mesh/numbering.js';
import type { Space } from '../mesh/space.js';
import { concatenate } from './text.js';
import { escapeXml } from './xml.js';

/** A vector field is a list of two or three components. */
export type Fields = Readonly<Record<string, Float64Array | readonly Float64Array[]>>;

const lagrangeCellTypes = { quadrilateral: 70, hexahedron: 72 };
const blockBytes = 2 ** 20;

// VTK lists corners, edges, faces and then the interior. Each part is given by its place along x, y and z: the low end,
// the high end, or between them (-). The order of the hexahedron's last two edges is that of file version 2.2.
const quadrilateralParts = '00 10 11 01 -0 1- -1 0- --';
const hexahedronParts =
  '000 100 110 010 001 101 111 011 -00 1-0 -10 0-0 -01 1-1 -11 0-1 00- 10- 11- 01- 0-- 1-- -0- -1- --0 --1 ---';

/** An element's points in VTK's order. */
function vtkOrder(dimension: number, order: number): number[] {
  const points = range((order + 1) ** dimension);
  const symbolOf = (index: number) => (index % order === 0 ? index / order : '-');
  const partOf = points.map((point) =>
    range(dimension)
      .map((axis) => symbolOf(indexAlong(point, axis, order + 1)))
      .join(''),
  );
  const parts = (dimension === 2 ? quadrilateralParts : hexahedronParts).split(' ');
  return parts.flatMap((part) => points.filter((point) => partOf[point] === part));
}

function base64(bytes: Uint8Array): string[] {
  // Pieces of a multiple of three bytes need no padding between them.
  return range(Math.ceil(bytes.length / 6144)).map((piece) =>
    btoa(Reflect.apply(String.fromCharCode, undefined, bytes.subarray(piece * 6144, (piece + 1) * 6144))),
  );
}

function dataArray(name: string, values: Float64Array | Int32Array | Uint8Array, components = 1): string[] {
  const bytes = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
  const blocks = range(Math.ceil(bytes.length / blockBytes)).map((block) =>
    zlibSync(bytes.subarray(block * blockBytes, (block + 1) * blockBytes), { level: 1 }),
  );
  const sizes = [blocks.length, blockBytes, bytes.length % blockBytes, ...blocks.map((block) => block.length)];
  const type = { 8: 'Float64', 4: 'Int32', 1: 'UInt8' }[values.BYTES_PER_ELEMENT];
  return [
    `<DataArray type="${type}" Name="${escapeXml(name)}" NumberOfComponents="${components}" format="binary">`,
    ...base64(new Uint8Array(BigUint64Array.from(sizes, BigInt).buffer)),
    ...base64(concatenate(blocks)),
    '</DataArray>\n',
  ];
}

/** Each field has `count` values, or three times as many. */
function dataSection(tag: string, fields: Readonly<Record<string, Float64Array>>, count: number): string[] {
  const names = Object.keys(fields);
  if (names.length === 0) return [];
  const active = Object.entries({ Scalars: 1, Vectors: 3 }).flatMap(([kind, components]) => {
    const first = names.find((name) => fields[name].length === components * count);
    return first === undefined ? [] : [` ${kind}="${escapeXml(first)}"`];
  });
  return [
    `<${tag}${active.join('')}>\n`,
    ...names.flatMap((name) => dataArray(name, fields[name], fields[name].length / count)),
    `</${tag}>\n`,
  ];
}

/** `nodeFields` have a value a node and `elementFields` a value an element. */
export function writeVtu(
  space: Space,
  nodeFields: Fields,
  elementFields: Readonly<Record<string, Float64Array>> = {},
): Uint8Array<ArrayBuffer> {
  const { dimension, elements, points, basis } = space;
  // Periodic images are one node of the space but separate points of the picture.
  const { nodeOf, nodes } = numberNodes(space.mesh, basis.order, { joinPeriodic: false, members: space.part.elements });
  // VTK takes a cell's nodes to be equally spaced. Resampling a polynomial there loses nothing.
  const resample = tensorProduct(interpolationMatrix(basis.nodes, uniformNodes(basis.order)), dimension);
  const uniform = new Float64Array(points);
  const store = (values: Float64Array, element: number, target: Float64Array, stride: number) => {
    resample(values, uniform);
    for (let point = 0; point < points; point++) target[stride * nodeOf[element * points + point]] = uniform[point];
  };

  const positions = new Float64Array(3 * nodes);
  const resampled = Object.fromEntries(
    Object.entries(nodeFields).map(([name, field]) => [
      name,
      new Float64Array(Array.isArray(field) ? 3 * nodes : nodes),
    ]),
  );
  const connectivity = new Int32Array(elements * points);
  const order = vtkOrder(dimension, basis.order);
  for (let element = 0; element < elements; element++) {
    for (const [axis, values] of split(space.coordinatesOf(element), dimension).entries()) {
      store(values, element, positions.subarray(axis), 3);
    }
    for (const [name, field] of Object.entries(nodeFields)) {
      for (const [axis, component] of [field].flat().entries())
        store(
          space.gather(component, element),
          element,
          resampled[name].subarray(axis),
          resampled[name].length / nodes,
        );
    }
    for (let at = 0; at < points; at++) connectivity[element * points + at] = nodeOf[element * points + order[at]];
  }

  const pieces = [
    '<?xml version="1.0" encoding="UTF-8"?>\n',
    '<VTKFile type="UnstructuredGrid" version="2.2" byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor">\n',
    `<UnstructuredGrid>\n<Piece NumberOfPoints="${nodes}" NumberOfCells="${elements}">\n`,
    ...dataSection('PointData', resampled, nodes),
    ...dataSection('CellData', elementFields, elements),
    '<Points>\n',
    ...dataArray('Points', positions, 3),
    '</Points>\n<Cells>\n',
    ...dataArray('connectivity', connectivity),
    ...dataArray(
      'offsets',
      new Int32Array(elements).map((_, element) => (element + 1) * points),
    ),
    ...dataArray(
      'types',
      new Uint8Array(elements).fill(lagrangeCellTypes[dimension === 2 ? 'quadrilateral' : 'hexahedron']),
    ),
    '</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n',
  ];
  const encoder = new TextEncoder();
  return concatenate(pieces.map((piece) => encoder.encode(piece)));
}

/** A series for ParaView. The files' names are relative to it. */
export function writePvd(frames: readonly { readonly time: number; readonly file: string }[]): string {
  const entries = frames.map(({ time, file }) => `<DataSet timestep="${time}" file="${escapeXml(file)}"/>\n`);
  return `<?xml version="1.0" encoding="UTF-8"?>\n<VTKFile type="Collection" version="1.0">\n<Collection>\n${entries.join('')}</Collection>\n</VTKFile>\n`;
}

/** A list of pieces that all have these fields. The files' names are relative to it. */
export function writePvtu(nodeFields: Fields, elementFields: readonly string[], pieces: readonly string[]): string {
  const array = (name: string, components: number) =>
    `<PDataArray type="Float64" Name="${escapeXml(name)}" NumberOfComponents="${components}"/>\n`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>\n',
    '<VTKFile type="PUnstructuredGrid" version="2.2" byte_order="LittleEndian">\n<PUnstructuredGrid GhostLevel="0">\n<PPointData>\n',
    ...Object.entries(nodeFields).map(([name, field]) => array(name, Array.isArray(field) ? 3 : 1)),
    '</PPointData>\n<PCellData>\n',
    ...elementFields.map((name) => array(name, 1)),
    `</PCellData>\n<PPoints>\n${array('Points', 3)}</PPoints>\n`,
    ...pieces.map((piece) => `<Piece Source="${escapeXml(piece)}"/>\n`),
    '</PUnstructuredGrid>\n</VTKFile>\n',
  ].join('');
}
