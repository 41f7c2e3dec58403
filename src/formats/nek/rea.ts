// The mesh part of Nek5000's text input. Its records are in fixed columns, whose widths depend on the element count.
import { InputError } from '../../common/errors.js';
import { counted } from '../../common/text.js';
import { Cursor } from '../cursor.js';
import { type BoundaryRecord, type CurvedSide, cornerOrder, type NekRecords } from './records.js';

const wordsOf = (line: string) => line.trim().split(/\s+/);
const isNumeric = (word: string) => /^[-+]?[\d.]+(?:[eEdD]?[-+]?\d+)?$/.test(word);

/** The first `count` numbers of a line. Full columns leave no blank before a minus sign. */
function numbersIn(cursor: Cursor, line: string, count: number): number[] {
  const words = wordsOf(line.replace(/(?<=\d)(?=-\d*\.)|,(?=\s)/g, ' ')).slice(0, count);
  if (words.length < count || words[0] === '') cursor.fail(`expected ${counted(count, 'number')}.`);
  return words.map((word) => cursor.parseReal(word));
}

/** Numbers in columns of the given widths. Where an editor has moved the columns, blanks separate them. */
function columnsOf(cursor: Cursor, line: string, widths: number[]): number[] {
  const words = wordsOf(line);
  // The two labels that lead a record touch when the second fills its column.
  if (words.length === widths.length - 1 && /^\d+$/.test(words[0]) && words[0].length > widths[1]) {
    words.splice(0, 1, words[0].slice(0, -widths[1]), words[0].slice(-widths[1]));
  }
  if (words.length === widths.length && words.every(isNumeric)) return words.map((word) => cursor.parseReal(word));
  let end = 0;
  return widths.map((width) => {
    end += width;
    const field = line.slice(end - width, end).trim();
    // Fortran reads a blank field as zero, and fills one that overflows with stars.
    return /^\**$/.test(field) ? 0 : cursor.parseReal(field);
  });
}

function readCorners(cursor: Cursor, elements: number, dimension: number): Float64Array {
  cursor.section = 'the elements';
  const cornerCount = 2 ** dimension;
  const corners = new Float64Array(
    cursor.checkCount(elements, 'elements', 2 * dimension * cornerCount) * cornerCount * dimension,
  );
  for (let element = 0; element < elements; element++) {
    nextLine(cursor); // The element's title.
    for (let level = 0; level < cornerCount; level += 4) {
      for (let axis = 0; axis < dimension; axis++) {
        for (const [corner, value] of numbersIn(cursor, nextLine(cursor), 4).entries()) {
          corners[(element * cornerCount + cornerOrder[level + corner]) * dimension + axis] = value;
        }
      }
    }
  }
  return corners;
}

function nextLine(cursor: Cursor): string {
  let line = '';
  while (line === '') line = cursor.line().trimEnd();
  return line;
}

function readCurves(cursor: Cursor, elements: number): CurvedSide[] {
  cursor.section = 'the curved sides';
  if (!/CURVED/i.test(nextLine(cursor)))
    cursor.fail('expected the heading CURVED SIDE DATA. Is the number of elements right?');
  const [count] = numbersIn(cursor, nextLine(cursor), 1);
  const widths = [...(elements < 1e3 ? [3, 3] : [2, elements < 1e6 ? 6 : 12]), 14, 14, 14, 14, 14];
  const curves: CurvedSide[] = [];
  for (let left = cursor.checkCount(count, 'curved sides', 14); left > 0; left--) {
    const line = nextLine(cursor);
    const [side, element, ...values] = columnsOf(cursor, line.slice(0, -1), widths);
    curves.push({ element, side, values, type: line.slice(-1) });
  }
  return curves;
}

/** Each field has a row for every face of its elements, in order. The rows' own labels overflow, so they are not used. */
function readBoundaries(cursor: Cursor, elements: number, dimension: number): BoundaryRecord[] {
  cursor.section = 'the boundary conditions';
  const labelWidths = elements < 1e3 ? [3, 3] : elements < 1e5 ? [5, 1] : [elements < 1e6 ? 6 : 12];
  const widths = [...labelWidths, ...Array(5).fill(elements < 1e6 ? 14 : 18)];
  const records: BoundaryRecord[] = [];
  const sides = 2 * dimension;
  let row = 0;
  for (let line = nextLine(cursor); ; line = nextLine(cursor)) {
    if (/BOUNDARY\s+CONDITIONS/i.test(line)) {
      row = 0;
    } else {
      const [, code = '', numbers] = /^\s*([A-Za-z]\S{0,2}?)?(?=[\s\d*])([-+.,\d\s*eEdD]{9,})$/.exec(line) ?? [];
      if (numbers === undefined || row === elements * sides) {
        if (row % sides !== 0) cursor.fail('expected a code followed by numbers.');
        return records;
      }
      if (code !== 'E' && code !== '') {
        const fixed = line.slice(1, 4).trim() === code && wordsOf(numbers).length !== widths.length;
        const values = columnsOf(cursor, fixed ? line.slice(4) : numbers, widths).slice(-5);
        records.push({ element: Math.floor(row / sides) + 1, face: (row % sides) + 1, code, values });
      }
      row++;
    }
    if (row % (elements * sides) === 0 && atEnd(cursor)) return records;
  }
}

function atEnd(cursor: Cursor): boolean {
  const { position } = cursor;
  const ended = !cursor.skipBlanks();
  cursor.position = position;
  return ended;
}

export function parseRea(bytes: Uint8Array): NekRecords {
  const cursor = new Cursor(bytes);
  do {
    if (cursor.remaining === 0)
      throw new InputError('it has no MESH DATA heading, so it is truncated or not a Nek5000 .rea file.');
  } while (!/MESH\s+DATA/i.test(cursor.line()));
  const [elements, dimension] = numbersIn(cursor, nextLine(cursor), 2);
  if (elements < 0) throw new InputError('its mesh is in the .re2 file of the same name. Give that file instead.');
  if (dimension !== 2 && dimension !== 3) cursor.fail(`the dimension is ${dimension}.`);
  const corners = readCorners(cursor, elements, dimension);
  return {
    dimension,
    corners,
    curves: readCurves(cursor, elements),
    boundaries: readBoundaries(cursor, elements, dimension),
  };
}
