import type { Backends } from '../backend/select.js';
import { alone } from '../common/team.js';
import { quote } from '../common/text.js';
import { formatCsv } from '../formats/csv.js';
import { type Fields as VtuFields, writeVtu } from '../formats/vtu.js';
import { type Grid, gridOf } from '../mesh/grid.js';
import { distinctNodes } from '../mesh/halo.js';
import { axisNames } from '../mesh/mesh.js';
import type { Space } from '../mesh/space.js';
import type { PictureSettings } from '../picture/view.js';
import type { Fields } from './observe.js';
import type { Report } from './report.js';

export interface Result {
  readonly report: Report;
  /** A value a node, by the field's name. */
  readonly fields: Fields;
  /** With least squares, each element's share of the functional. */
  readonly indicator?: Float64Array;
  readonly grid: Grid;
  /** The nodes' positions, [axis][node]. Computed when asked for. */
  points(): Float64Array[];
  /** The solution as a .vtu file. */
  vtu(): Uint8Array<ArrayBuffer>;
  /** The probes as a CSV table. */
  csv(): string;
}

/** Fields, with all that is needed to write or draw them. */
export interface Snapshot extends Omit<Result, 'report' | 'csv'> {
  readonly picture: PictureSettings;
}

export interface Outcome extends Result, Snapshot {
  /** Of collocation, whose grid changes with the order: u at a point, if that is in the domain. */
  valueAt?(point: readonly number[]): number | undefined;
}

export function notesOnResult({ errors, integrals }: Pick<Report, 'errors' | 'integrals'>): string[] {
  const unusable = [
    ...Object.entries(errors ?? {}).flatMap(([name, { max }]) => (Number.isFinite(max) ? [] : [`The exact ${name}`])),
    ...Object.entries(integrals ?? {}).flatMap(([name, value]) =>
      Number.isFinite(value) ? [] : [`The integrand ${quote(name)}`],
    ),
  ];
  return unusable.map((subject) => `${subject} is not finite at some nodes.`);
}

/** What ran, and on what. */
export const headingOf = (backends: Backends, preconditioner: string, space: Space) => ({
  backend: backends.working.name,
  adapter: backends.working.adapter,
  precision: backends.precision,
  preconditioner,
  elements: space.mesh.elements,
  order: space.basis.order,
  nodes: distinctNodes(space),
  ...(space.team !== alone && { ranks: space.team.size, cut: space.part.cut }),
});

/** The components of each vector that a flow may have. */
const vectorFields = {
  velocity: ['u', 'v', 'w'],
  velocity_mean: ['u_mean', 'v_mean', 'w_mean'],
  vorticity: ['vorticity_x', 'vorticity_y', 'vorticity_z'],
};

/** For a .vtu file, in which the components of a vector are one array. */
export function groupedFields(dimension: number, fields: Fields): VtuFields {
  const vectors = Object.entries(vectorFields)
    .map(([name, components]) => [name, components.slice(0, dimension)] as const)
    .filter(([, components]) => components.every((component) => Object.hasOwn(fields, component)));
  const taken = vectors.flatMap(([, components]) => components);
  return Object.fromEntries([
    ...vectors.map(([name, components]) => [name, components.map((component) => fields[component])]),
    ...Object.entries(fields).filter(([name]) => !taken.includes(name)),
  ]);
}

export function snapshotOf(space: Space, fields: Fields, picture: PictureSettings, indicator?: Float64Array): Snapshot {
  return {
    fields,
    picture,
    indicator,
    grid: gridOf(space),
    points: () => space.nodeCoordinates(),
    vtu: () => writeVtu(space, groupedFields(space.dimension, fields), indicator && { indicator }),
  };
}

export function outcomeOf(snapshot: Snapshot, report: Report): Outcome {
  const { probes = [] } = report;
  const names = Object.keys(probes[0] ?? snapshot.fields).filter((name) => name !== 'at');
  return {
    report,
    ...snapshot,
    csv: () =>
      formatCsv([
        [...axisNames.slice(0, snapshot.grid.dimension), ...names],
        ...probes.map((probe) => [...probe.at, ...names.map((name) => probe[name])]),
      ]),
  };
}
