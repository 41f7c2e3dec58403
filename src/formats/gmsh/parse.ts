// The sections of a Gmsh file, versions 2.2 and 4.1, ASCII or binary.
import { InputError } from '../../common/errors.js';
import { quote } from '../../common/text.js';
import { TupleTable } from '../../mesh/tuples.js';
import { Cursor, maxRecords } from '../cursor.js';
import { type CellType, cellTypes } from './cell-types.js';

/** Cells of one type on one geometric entity. */
export interface CellBlock {
  readonly type: CellType;
  readonly entity: number;
  readonly physicals: readonly number[];
  readonly labels: number[];
  /** Node numbers from 0, [cell][node]. */
  readonly nodes: number[];
}

/** A point, curve, surface or volume of the geometry. Only version 4.1 describes them. */
export interface Entity {
  physicals: number[];
  /** Tags of the entities that bound it, one dimension lower. */
  boundary: number[];
  /** Runs of node numbers, [start, end), that lie on it and not on its boundary. */
  readonly nodeRuns: [number, number][];
}

export interface PeriodicRecord {
  readonly dimension: number;
  readonly entity: number;
  readonly master: number;
  /** The 4 x 4 matrix, by rows, that takes the master to the entity; or empty. */
  readonly affine: number[];
  /** [node of the master, node of the entity] */
  readonly pairs: [number, number][];
}

export class GmshFile {
  /** [node][x, y, z] */
  positions = new Float64Array(0);
  readonly blocks: CellBlock[] = [];
  /** [dimension], by tag. */
  readonly entities = [0, 1, 2, 3].map(() => new Map<number, Entity>());
  /** [dimension], by physical tag. */
  readonly names = [0, 1, 2, 3].map(() => new Map<number, string>());
  readonly periodic: PeriodicRecord[] = [];

  private readonly cursor: Cursor;
  private version = 0;
  private sizeBytes = 8;
  private nodeTags = new TupleTable(2, 0);
  private readonly tagWords = new Int32Array(2);
  private references = 0;

  constructor(bytes: Uint8Array) {
    const cursor = new Cursor(bytes);
    this.cursor = cursor;
    while (cursor.skipBlanks()) {
      const heading = cursor.line().trim();
      // Gmsh ignores text between sections.
      if (!/^\$\w+$/.test(heading)) continue;
      cursor.section = heading;
      const end = `$End${heading.slice(1)}`;
      if (!this.readSection(heading)) cursor.skipPast(end);
      else if (cursor.word() !== end) {
        cursor.fail(
          cursor.skipBlanks() ? `expected ${end}. The section holds more than it declares.` : 'the file is truncated.',
        );
      }
    }
    if (this.version === 0)
      throw new InputError('it has no $MeshFormat section, so it is not a Gmsh mesh of version 2.2 or 4.1.');
  }

  /** False for a section that is of no use here. */
  private readSection(heading: string): boolean {
    const legacy = this.version < 4;
    if (heading === '$MeshFormat') this.readFormat();
    else if (this.version === 0) return false;
    else if (heading === '$PhysicalNames') this.readNames();
    else if (heading === '$Entities') this.readEntities();
    else if (heading === '$Nodes' && !legacy) this.readNodes();
    else if (heading === '$Nodes' || heading === '$ParametricNodes') this.readLegacyNodes(heading !== '$Nodes');
    else if (heading === '$Elements' && !legacy) this.readElements();
    else if (heading === '$Elements') this.readLegacyElements();
    else if (heading === '$Periodic') this.readPeriodic();
    else if (heading === '$PartitionedEntities')
      this.cursor.fail('the mesh is partitioned. Save it from Gmsh in one piece.');
    else return false;
    return true;
  }

  private integer(): number {
    return this.cursor.binary ? this.cursor.int32() : this.cursor.textInteger();
  }

  /** A count or a tag: size_t in a binary file of version 4.1. */
  private size(): number {
    return this.cursor.binary && this.sizeBytes === 8 ? this.cursor.uint64() : this.integer();
  }

  private real(): number {
    return this.cursor.binary ? this.cursor.float(8) : this.cursor.textReal();
  }

  private list<Item>(count: number, what: string, read: () => Item): Item[] {
    const items: Item[] = [];
    for (let left = this.cursor.checkCount(count, what, 2); left > 0; left--) items.push(read());
    return items;
  }

  /** A count on a line of its own, which is text even in a binary file. */
  private countLine(what: string, bytesEach: number): number {
    const count = this.cursor.textInteger();
    this.cursor.line();
    return this.cursor.checkCount(count, what, bytesEach);
  }

  private checkDimension(dimension: number): number {
    return dimension >= 0 && dimension <= 3 ? dimension : this.cursor.fail(`${dimension} is not a dimension.`);
  }

  private entity(dimension: number, tag: number): Entity {
    const known = this.entities[this.checkDimension(dimension)];
    const entity = known.get(tag) ?? { physicals: [], boundary: [], nodeRuns: [] };
    known.set(tag, entity);
    return entity;
  }

  private readFormat(): void {
    const { cursor } = this;
    this.version = cursor.textReal();
    if (this.version !== 4.1 && Math.floor(this.version) !== 2) {
      cursor.fail(
        `version ${this.version} is not supported. Save the mesh as 4.1 or 2.2: gmsh FILE -save -format msh41`,
      );
    }
    const binary = cursor.textInteger() === 1;
    const dataSize = cursor.textInteger();
    this.sizeBytes = this.version < 4 ? 4 : dataSize;
    if (!binary) return;
    cursor.line();
    cursor.binary = true;
    const one = cursor.int32();
    cursor.littleEndian = one === 1;
    if (one !== 1 && one !== 2 ** 24) cursor.fail('the binary data are damaged, perhaps by a transfer in text mode.');
  }

  private readNames(): void {
    const { cursor } = this;
    for (let left = this.countLine('names', 6); left > 0; left--) {
      const [dimension, tag] = [this.checkDimension(cursor.textInteger()), cursor.textInteger()];
      const name = cursor
        .line()
        .trim()
        .replace(/^"(.*)"$/, '$1');
      if (name !== '') this.names[dimension].set(Math.abs(tag), name);
    }
  }

  private readEntities(): void {
    // A negative tag only records an orientation.
    const tags = () => this.list(this.size(), 'tags', () => Math.abs(this.integer()));
    for (const [dimension, count] of this.list(4, 'counts', () => this.size()).entries()) {
      for (let left = this.cursor.checkCount(count, 'entities', 10); left > 0; left--) {
        const entity = this.entity(dimension, this.integer());
        // An empty entity's bounding box overflows when printed, so it is skipped, not parsed.
        this.list(dimension === 0 ? 3 : 6, 'bounds', () => (this.cursor.binary ? this.real() : this.cursor.word()));
        entity.physicals = tags();
        if (dimension > 0) entity.boundary = tags();
      }
    }
  }

  private reserveNodes(count: number): void {
    if (this.nodeTags.count > 0) this.cursor.fail('the file has a second section of nodes.');
    this.positions = new Float64Array(3 * count);
    this.nodeTags = new TupleTable(2, count);
  }

  private keyOf(tag: number): Int32Array {
    this.tagWords[0] = tag;
    this.tagWords[1] = tag / 2 ** 32;
    return this.tagWords;
  }

  private addNode(tag: number): number {
    const number = this.nodeTags.count;
    if (3 * number === this.positions.length) this.cursor.fail('there are more nodes than the section declares.');
    if (this.nodeTags.add(this.keyOf(tag)) !== number) this.cursor.fail(`node ${tag} is defined twice.`);
    return number;
  }

  private node(tag: number): number {
    const number = this.nodeTags.find(this.keyOf(tag));
    return number >= 0 ? number : this.cursor.fail(`node ${tag} is used but not defined.`);
  }

  private readPosition(node: number): void {
    for (let axis = 0; axis < 3; axis++) {
      const value = this.real();
      if (!Number.isFinite(value)) this.cursor.fail(`a coordinate is ${value}.`);
      this.positions[3 * node + axis] = value;
    }
  }

  private readNodes(): void {
    const [blocks, total] = this.list(4, 'counts', () => this.size());
    this.reserveNodes(this.cursor.checkCount(total, 'nodes', 8));
    for (let left = this.cursor.checkCount(blocks, 'blocks', 8); left > 0; left--) {
      const [dimension, tag, parametric] = [this.integer(), this.integer(), this.integer()];
      const start = this.nodeTags.count;
      const end = start + this.cursor.checkCount(this.size(), 'nodes', 8);
      this.entity(dimension, tag).nodeRuns.push([start, end]);
      for (let node = start; node < end; node++) this.addNode(this.size());
      for (let node = start; node < end; node++) {
        this.readPosition(node);
        if (parametric) this.list(dimension, 'parameters', () => this.real());
      }
    }
  }

  private readLegacyNodes(parametric: boolean): void {
    const count = this.countLine('nodes', 8);
    this.reserveNodes(count);
    for (let node = 0; node < count; node++) {
      this.readPosition(this.addNode(this.integer()));
      if (!parametric) continue;
      const [dimension] = [this.checkDimension(this.integer()), this.integer()];
      this.list(dimension % 3, 'parameters', () => this.real());
    }
  }

  private cellType(number: number): CellType {
    return cellTypes.get(number) ?? this.cursor.fail(`element type ${number} is unknown.`);
  }

  private readCell({ type, labels, nodes }: CellBlock, label: number): void {
    this.references += type.nodes;
    if (this.references > maxRecords) this.cursor.fail(`the elements list more than the limit of ${maxRecords} nodes.`);
    labels.push(label);
    for (let node = 0; node < type.nodes; node++) nodes.push(this.node(this.size()));
  }

  private readElements(): void {
    const [blocks] = this.list(4, 'counts', () => this.size());
    for (let left = this.cursor.checkCount(blocks, 'blocks', 8); left > 0; left--) {
      const [dimension, entity, type] = [this.integer(), this.integer(), this.cellType(this.integer())];
      const block = { type, entity, physicals: this.entity(dimension, entity).physicals, labels: [], nodes: [] };
      this.blocks.push(block);
      for (let cells = this.cursor.checkCount(this.size(), 'elements', 4); cells > 0; cells--)
        this.readCell(block, this.size());
    }
  }

  private readLegacyElements(): void {
    const blocks = new Map<string, CellBlock>();
    const readOne = (label: number, typeNumber: number, tagCount: number) => {
      const type = this.cellType(typeNumber);
      const [physical = 0, entity = 0] = this.list(tagCount, 'tags', () => Math.abs(this.integer()));
      const key = `${typeNumber} ${physical} ${entity}`;
      const block = blocks.get(key) ?? { type, entity, physicals: physical ? [physical] : [], labels: [], nodes: [] };
      blocks.set(key, block);
      this.readCell(block, label);
    };
    for (let left = this.countLine('elements', 8); left > 0; ) {
      const [first, second, tagCount] = [this.integer(), this.integer(), this.integer()];
      // Text gives a label, a type and tags on each line; binary gives a type and a count for a run of cells.
      const run = this.cursor.binary ? this.cursor.checkCount(second, 'elements', 8) : 1;
      if (!this.cursor.binary) readOne(first, second, tagCount);
      else for (let cell = 0; cell < run; cell++) readOne(this.integer(), first, tagCount);
      left -= run;
    }
    for (const block of blocks.values()) this.blocks.push(block);
  }

  private readPeriodic(): void {
    const { cursor } = this;
    const { binary } = cursor;
    // Version 2.2 writes this section as text in either kind of file.
    cursor.binary &&= this.version > 4;
    const readAffine = () => {
      if (this.version > 4) return this.list(this.size(), 'matrix entries', () => this.real());
      const start = cursor.position;
      if (cursor.word() === 'Affine') return this.list(16, 'matrix entries', () => this.real());
      cursor.position = start;
      return [];
    };
    for (let left = cursor.checkCount(this.size(), 'links', 8); left > 0; left--) {
      const [dimension, entity, master] = [this.checkDimension(this.integer()), this.integer(), this.integer()];
      const affine = readAffine();
      if (affine.length % 16 !== 0) cursor.fail(`the transformation ${quote(affine.join(' '))} is not a 4 x 4 matrix.`);
      const pairs = this.list(this.size(), 'node pairs', (): [number, number] => {
        // A pair may name nodes that no saved element uses.
        const [image, original] = [this.size(), this.size()].map((tag) => this.nodeTags.find(this.keyOf(tag)));
        return [original, image];
      });
      this.periodic.push({ dimension, entity, master, affine, pairs: pairs.filter((pair) => !pair.includes(-1)) });
    }
    cursor.binary = binary;
  }
}
