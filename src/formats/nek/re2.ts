// Nek5000's binary mesh: an 80-character header, a number that shows the byte order, then the three kinds of record.
import { Cursor } from '../cursor.js';
import { type BoundaryRecord, type CurvedSide, cornerOrder, type NekRecords } from './records.js';

const isOrderMark = (value: number) => Math.abs(value - 6.54321) < 1e-4;

export function parseRe2(bytes: Uint8Array): NekRecords {
  const cursor = new Cursor(bytes);
  cursor.binary = true;
  const header = cursor.characters(80);
  const version = Number(/^#v00([1-4])/.exec(header)?.[1] ?? cursor.fail('expected a version from #v001 to #v004.'));
  // Before v004 the counts have fixed columns, and may touch.
  const counts = version < 4 ? [header.slice(5, 14), header.slice(14, 17)] : header.slice(5).trim().split(/\s+/);
  const [elements, dimension] = counts.map(Number);
  if (dimension !== 2 && dimension !== 3) cursor.fail(`the dimension is ${dimension}.`);
  if (!isOrderMark(cursor.float(4))) {
    cursor.position -= 4;
    cursor.littleEndian = false;
    if (!isOrderMark(cursor.float(4))) cursor.fail('the mark of the byte order is damaged.');
  }

  // Version 1 has 4-byte integers and reals; later ones store everything as 8-byte reals.
  const word = version === 1 ? 4 : 8;
  const integer = () => (version === 1 ? cursor.int32() : cursor.float(8));
  const fiveReals = () => [0, 1, 2, 3, 4].map(() => cursor.float(word));
  const text = (length: number) => cursor.characters(word).slice(0, length).replaceAll('\0', ' ').trim();

  cursor.section = 'the elements';
  const cornerCount = 2 ** dimension;
  cursor.checkCount(elements, 'elements', (1 + dimension * cornerCount) * word);
  const corners = new Float64Array(elements * cornerCount * dimension);
  for (let element = 0; element < elements; element++) {
    integer(); // The element's group.
    for (let axis = 0; axis < dimension; axis++) {
      for (let corner = 0; corner < cornerCount; corner++) {
        const value = cursor.float(word);
        if (!Number.isFinite(value)) cursor.fail(`a coordinate of element ${element + 1} is ${value}.`);
        corners[(element * cornerCount + cornerOrder[corner]) * dimension + axis] = value;
      }
    }
  }

  cursor.section = 'the curved sides';
  const curves: CurvedSide[] = [];
  for (let left = cursor.checkCount(integer(), 'curved sides', 8 * word); left > 0; left--) {
    curves.push({ element: integer(), side: integer(), values: fiveReals(), type: text(1) });
  }

  cursor.section = 'the boundary conditions';
  const boundaries: BoundaryRecord[] = [];
  // There is a list for each field, and at least one. Only v004 says how many, so the end of the file decides.
  do {
    for (let left = cursor.checkCount(integer(), 'boundary records', 8 * word); left > 0; left--) {
      const [element, face] = [integer(), integer()];
      const values = fiveReals();
      if (version === 1 && elements >= 1e6) {
        // A 4-byte real cannot hold so large an element number, so the partner is stored as an integer.
        cursor.position -= 20;
        values[0] = cursor.int32();
        cursor.position += 16;
      }
      boundaries.push({ element, face, values, code: text(3) });
    }
  } while (cursor.remaining >= word);
  return { dimension, corners, curves, boundaries };
}
