// What every kind of case starts with: its options, its definitions and its mesh.

import type { Platform } from '../backend/select.js';
import { checkConforming } from '../mesh/conformity.js';
import type { Mesh } from '../mesh/mesh.js';
import { Part } from '../mesh/part.js';
import { Space } from '../mesh/space.js';
import { type Definitions, definitionsOf } from './definitions.js';
import { type ProblemSize, requireMemory } from './memory.js';
import { loadMesh, type ReadFile } from './mesh.js';
import { breather, checkOptions, fileReader, type SolveOptions } from './options.js';
import type { Report } from './report.js';
import { type Case, checkCase, type MethodName, methodOf } from './schema.js';
import { Supplies } from './supplies.js';

export interface Host extends Platform {
  readonly readFile: ReadFile;
}

export class Run {
  readonly entry: Case;
  readonly method: MethodName;
  readonly supplies: Supplies;
  readonly definitions: Definitions;
  /** To be awaited between batches of work. */
  readonly breathe: () => Promise<void>;
  /** What was done to the mesh. */
  readonly notes: string[] = [];
  private readonly began = performance.now();

  constructor(
    readonly host: Host,
    input: unknown,
    readonly options: SolveOptions,
    parameters: Readonly<Record<string, number>> = {},
  ) {
    checkOptions(options);
    this.breathe = breather(options);
    this.supplies = new Supplies(parameters);
    this.entry = checkCase(this.supplies.lift(input));
    this.method = methodOf(this.entry);
    this.definitions = definitionsOf(this.entry, this.supplies.variables);
  }

  /** `needs` tells how the problem differs from Poisson's in its use of memory. */
  async loadMesh(needs: (dimension: number) => Partial<ProblemSize>): Promise<{ mesh: Mesh; size: ProblemSize }> {
    const { host, entry, definitions, options } = this;
    await this.breathe();
    const affine = entry.mesh.box !== undefined && !entry.mesh.box.map;
    const sizeOf = ({ dimension, elements }: Pick<Mesh, 'dimension' | 'elements'>) => ({
      dimension,
      elements: Math.ceil(elements / (host.team?.size ?? 1)),
      order: entry.order,
      affine,
      ...needs(dimension),
    });
    const open = async (name: string) => this.supplies.mesh ?? fileReader(host.readFile, options)(name);
    const mesh = await loadMesh(entry.mesh, definitions, open, (size) => requireMemory(sizeOf(size), host.memory));
    this.notes.push(...mesh.notes);
    return { mesh, size: sizeOf(mesh) };
  }

  spaceOn(mesh: Mesh): Space {
    const space = new Space(mesh, this.entry.order, new Part(mesh, this.host.team));
    if (this.entry.mesh.file !== undefined) this.notes.push(...checkConforming(space));
    this.supplies.space = space;
    return space;
  }

  /** Ends the set-up, and returns a function that ends the solve. */
  startSolve(): () => Report['seconds'] {
    const ready = performance.now();
    return () => ({ setup: (ready - this.began) / 1000, solve: (performance.now() - ready) / 1000 });
  }
}
