// Checkpoint files; docs/long-runs.md has the layout. Fields are stored element by element in f64, so a file depends on
// neither the backend nor the number of ranks.
import CRC32 from 'crc-32';
import { dot, joined, maxMagnitude, range, seededValues, sum } from '../common/arrays.js';
import { InputError } from '../common/errors.js';
import { counted } from '../common/text.js';
import { identify } from '../mesh/mesh.js';
import type { Space } from '../mesh/space.js';

export interface Checkpoint<State> {
  readonly state: State;
  /** A value a node, by name. */
  readonly arrays: ReadonlyMap<string, Float64Array>;
}

/** A file that may be too large to hold at once. */
export interface Source {
  readonly name: string;
  readonly size: number;
  read(offset: number, length: number): Uint8Array;
}

const magic = 'lobatto checkpnt';
const version = 1;
/** The magic, then the version and the length of the header as u32. */
const leadBytes = magic.length + 8;

const checksum = (bytes: Uint8Array) => CRC32.buf(bytes) >>> 0;
const viewOf = (bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
const outlineOf = ({ dimension, mesh, basis }: Space) => ({ dimension, elements: mesh.elements, order: basis.order });

/** A block is its contents, their CRC-32, and four bytes of zero. */
function sealed(block: Uint8Array): Uint8Array {
  viewOf(block).setUint32(block.length - 8, checksum(block.subarray(0, -8)), true);
  return block;
}

const isIntact = (block: Uint8Array) =>
  viewOf(block).getBigUint64(block.length - 8, true) === BigInt(checksum(block.subarray(0, -8)));

/**
 * Returns a function that gives an element's signature: a weighted sum of its coordinates, and one of the faces that it
 * meets. Unlike a hash it can be compared within rounding, which differs between machines.
 */
function signatures(space: Space): (element: number) => number[] {
  const sides = 2 * space.dimension;
  const weights = seededValues(space.dimension * space.points).map((value) => 1 + value / 2);
  const total = sum(weights);
  return (element) => [
    dot(weights, space.coordinatesOf(element)) / total,
    dot(space.mesh.neighbors.subarray(space.part.elements[element] * sides).subarray(0, sides), [1, 2, 3, 5, 7, 11]),
  ];
}

/** The header, and then a record for each element. Every rank must run it to its end; only rank 0 gets the records. */
export function* encodeCheckpoint<State>(space: Space, { state, arrays }: Checkpoint<State>): Generator<Uint8Array> {
  const encoder = new TextEncoder();
  const text = encoder.encode(JSON.stringify({ mesh: outlineOf(space), arrays: [...arrays.keys()], state }));
  const header = new Uint8Array(leadBytes + text.length + 8);
  encoder.encodeInto(magic, header);
  viewOf(header).setUint32(magic.length, version, true);
  viewOf(header).setUint32(magic.length + 4, text.length, true);
  header.set(text, leadBytes);
  yield sealed(header);

  const signatureOf = signatures(space);
  const length = 3 + arrays.size * space.points;
  const recordOf = (element: number) => {
    const record = new Float64Array(length);
    record.set(signatureOf(element));
    for (const [at, field] of [...arrays.values()].entries())
      space.gather(field, element, record.subarray(2 + at * space.points));
    sealed(new Uint8Array(record.buffer));
    return record;
  };
  // A few megabytes at a time, so that no rank ever holds much of the others'.
  const { mesh, places, rankOf, team } = space.part;
  for (let first = 0, count = Math.ceil(2 ** 19 / length); first < mesh.elements; first += count) {
    const run = range(Math.min(count, mesh.elements - first)).map((at) => first + at);
    const byRank = team.collect(
      joined(run.flatMap((element) => (places[element] < 0 ? [] : [recordOf(places[element])]))),
    );
    for (const element of team.rank === 0 ? run : []) {
      const records = byRank[rankOf[element]];
      yield new Uint8Array(records.buffer, records.byteOffset, 8 * length);
      byRank[rankOf[element]] = records.subarray(length);
    }
  }
}

export function decodeCheckpoint<State>(space: Space, { name, size, read }: Source): Checkpoint<State> {
  const refuse = (reason: string): never => {
    throw new InputError(`The checkpoint ${name} ${reason}`);
  };
  const damaged = (how: string) => refuse(`is damaged: ${how}. Remove it to resume from the one before.`);
  const foreign = (how: string) =>
    refuse(`is from another mesh: ${how}. Use the mesh and order that wrote it, or start afresh.`);

  const lead = read(0, Math.min(size, leadBytes));
  if (size < leadBytes || new TextDecoder().decode(lead.subarray(0, magic.length)) !== magic)
    damaged('it does not start as one does');
  const [found, length] = [0, 4].map((offset) => viewOf(lead).getUint32(magic.length + offset, true));
  if (found !== version)
    refuse(`has format version ${found}, but this release reads ${version}. It is from a later release, or damaged.`);
  const headerBytes = leadBytes + length + 8;
  const header = headerBytes <= size ? read(0, headerBytes) : damaged('it is cut short');
  if (!isIntact(header)) damaged("its header's checksum is wrong");
  const {
    mesh,
    arrays: names,
    state,
  } = JSON.parse(new TextDecoder().decode(header.subarray(leadBytes, -8))) as {
    mesh: ReturnType<typeof outlineOf>;
    arrays: string[];
    state: State;
  };
  const describe = ({ dimension, elements, order }: typeof mesh) =>
    `${counted(elements, 'element')} of order ${order} in ${dimension}D`;
  if (describe(mesh) !== describe(outlineOf(space)))
    foreign(`it has ${describe(mesh)}, and the case ${describe(outlineOf(space))}`);
  const recordBytes = 8 * (3 + names.length * space.points);
  if (size !== headerBytes + space.mesh.elements * recordBytes)
    damaged(`it is ${size < headerBytes + space.mesh.elements * recordBytes ? 'cut short' : 'too long'}`);

  const fields = names.map(() => new Float64Array(space.nodes));
  const signatureOf = signatures(space);
  for (const [element, inMesh] of space.part.elements.entries()) {
    const bytes = Uint8Array.from(read(headerBytes + inMesh * recordBytes, recordBytes));
    if (!isIntact(bytes)) damaged('a checksum is wrong');
    const record = new Float64Array(bytes.buffer);
    const [position, neighbors] = signatureOf(element);
    if (
      neighbors !== record[1] ||
      !(Math.abs(position - record[0]) <= 1e-11 * maxMagnitude(space.coordinatesOf(element)))
    )
      foreign(`element ${identify(space.mesh, inMesh)} has moved, or has other neighbours`);
    const nodes = space.nodesOf(element);
    for (const [at, field] of fields.entries())
      for (let point = 0; point < nodes.length; point++) field[nodes[point]] = record[2 + at * nodes.length + point];
  }
  return { state, arrays: new Map(names.map((each, at) => [each, fields[at]])) };
}
