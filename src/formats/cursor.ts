import { InputError } from '../common/errors.js';
import { quote } from '../common/text.js';
import { decodeText } from './text.js';

export const maxMeshBytes = 2 ** 31 - 1;
/** The most nodes, elements or other records that a mesh file may declare. */
export const maxRecords = 100_000_000;

const maxLineLength = 10_000;
const [lineFeed, carriageReturn, space, minus, zero] = [...'\n\r -0'].map((character) => character.charCodeAt(0));

/** Reads text and binary values from a mesh file. Every read is checked, and an error names the line or byte. */
export class Cursor {
  position = 0;
  littleEndian = true;
  /** Whether errors give a byte offset, as lines mean nothing in binary data. */
  binary = false;
  /** The part of the file being read, for messages. */
  section = 'the header';
  private readonly view: DataView;

  constructor(private readonly bytes: Uint8Array) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  get remaining(): number {
    return this.bytes.length - this.position;
  }

  fail(reason: string): never {
    let line = 1;
    for (let at = 0; at < this.position - 1; at++) if (this.bytes[at] === lineFeed) line++;
    throw new InputError(
      `${this.binary ? `at byte ${this.position}` : `on line ${line}`}, in ${this.section}: ${reason}`,
    );
  }

  /** Checks a declared count before anything is allocated for it. Each record takes at least `bytesEach`. */
  checkCount(count: number, what: string, bytesEach: number): number {
    if (!Number.isInteger(count) || count < 0) this.fail(`the number of ${what} is ${count}.`);
    if (count > maxRecords) this.fail(`${count} ${what} are declared, past the limit of ${maxRecords}.`);
    if (count * bytesEach > this.remaining)
      this.fail(`${count} ${what} are declared, but the file ends too soon. It is truncated.`);
    return count;
  }

  /** Moves to the next character that is not blank; false at the end of the file. */
  skipBlanks(): boolean {
    while (this.bytes[this.position] <= space) this.position++;
    return this.remaining > 0;
  }

  /** The rest of the current line. */
  line(): string {
    const { bytes } = this;
    const start = this.take(1);
    let end = start;
    while (end < bytes.length && bytes[end] !== lineFeed && bytes[end] !== carriageReturn) end++;
    this.position = Math.min(
      bytes.length,
      end + (bytes[end] === carriageReturn && bytes[end + 1] === lineFeed ? 2 : 1),
    );
    return decodeText(bytes.subarray(start, Math.min(end, start + maxLineLength)));
  }

  /** Moves past the next occurrence of `marker`, which is ASCII. */
  skipPast(marker: string): void {
    const codes = new TextEncoder().encode(marker);
    do {
      const next = this.bytes.indexOf(codes[0], this.position);
      if (next < 0) this.truncated();
      this.position = next + 1;
    } while (!codes.every((code, at) => this.bytes[this.position - 1 + at] === code));
    this.position += codes.length - 1;
  }

  word(): string {
    if (!this.skipBlanks()) this.truncated();
    let word = '';
    while (this.bytes[this.position] > space && word.length < 100)
      word += String.fromCharCode(this.bytes[this.position++]);
    return word;
  }

  textInteger(): number {
    const { bytes } = this;
    this.skipBlanks();
    const negative = bytes[this.position] === minus;
    const first = this.position + Number(negative);
    let value = 0;
    let at = first;
    for (; bytes[at] >= zero && bytes[at] <= zero + 9; at++) value = 10 * value + bytes[at] - zero;
    if (at === first || at - first > 16 || bytes[at] > space) this.refuse(this.word(), 'a whole number');
    this.position = at;
    return negative ? -value : value;
  }

  textReal(): number {
    return this.parseReal(this.word());
  }

  /** A finite number in C's or Fortran's notation. */
  parseReal(word: string): number {
    const plain = Number(word);
    const value = Number.isNaN(plain) ? Number(word.replace(/(?<=[\d.])(?:[dD]|(?=[+-]))/, 'e')) : plain;
    return Number.isFinite(value) ? value : this.refuse(word, 'a number');
  }

  int32(): number {
    return this.view.getInt32(this.take(4), this.littleEndian);
  }

  uint64(): number {
    const [first, second] = [this.int32() >>> 0, this.int32() >>> 0];
    return this.littleEndian ? first + second * 2 ** 32 : second + first * 2 ** 32;
  }

  float(bytes: number): number {
    const at = this.take(bytes);
    return bytes === 4 ? this.view.getFloat32(at, this.littleEndian) : this.view.getFloat64(at, this.littleEndian);
  }

  characters(count: number): string {
    const start = this.take(count);
    return String.fromCharCode(...this.bytes.subarray(start, start + count));
  }

  private take(count: number): number {
    if (count > this.remaining) this.truncated();
    this.position += count;
    return this.position - count;
  }

  private truncated(): never {
    this.position = this.bytes.length;
    this.fail('the file ends here. It is truncated; copy or write it again.');
  }

  private refuse(word: string, wanted: string): never {
    if (!this.skipBlanks()) this.truncated();
    this.position--;
    const comma = /^[-+]?\d*,\d/.test(word) ? ' It has a decimal comma; write the file with decimal points.' : '';
    this.fail(`expected ${wanted} but found ${quote(word)}.${comma}`);
  }
}
