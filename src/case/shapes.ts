// From `mesh.disc`, `mesh.sector` or `mesh.triangle` to a shape, and the scheme that solves on it.

import { gordonHallPatch, radauPatch, radiiOf, solveOnDiameters } from '../collocation/disc.js';
import { type Circle, solveByChebyshevFourier, solveByParity } from '../collocation/fast.js';
import { solveInMonomials } from '../collocation/monomial.js';
import { b, type Patch } from '../collocation/patch.js';
import {
  constantsOf,
  type Problem,
  radiusAt,
  type Settings,
  type Solution,
  type Star,
} from '../collocation/problem.js';
import { cornerExponent, radialTail, type Sector, solvePatched, solveSector } from '../collocation/sector.js';
import { findJump } from '../collocation/smoothness.js';
import { solvePatch } from '../collocation/solve-patch.js';
import { range } from '../common/arrays.js';
import { InputError, type KeyPath } from '../common/errors.js';
import { formatNumber } from '../common/text.js';
import { math } from '../formula/algebra.js';
import { derivativeBy } from '../formula/differentiate.js';
import { variable, variablesOf } from '../formula/expression.js';
import { type Definitions, requireLength } from './definitions.js';
import { type MeshEntry, shapeNames } from './schema-mesh.js';

export interface Shape {
  readonly center: readonly number[];
  /** Where a chart does not give `theta`, it runs for one turn from here. */
  readonly firstAngle?: number;
  readonly boundaries: readonly string[];
  /** `order` is the one used, which a scheme may have had to raise. */
  solve(problem: Problem, settings: Settings): Promise<Solution & { scheme: string; order: number }>;
}

type Entry<Name extends keyof MeshEntry> = NonNullable<MeshEntry[Name]>;

/** Beyond these, memory, time or rounding runs out. */
const maxOrders: Record<string, number> = { 'chebyshev-fourier': 1024, parity: 1024, monomial: 20 };
const usualMaxOrder = 100;

function orderFor(scheme: string, order: number): number {
  const most = maxOrders[scheme] ?? usualMaxOrder;
  if (order > most) throw new InputError(`the scheme ${scheme} goes up to order ${most}.`, ['order']);
  return Math.max(4, order + (scheme === 'parity' || scheme === 'diameter' ? order % 2 : 0));
}

function pointOf(sources: (string | number)[], path: KeyPath, definitions: Definitions): number[] {
  requireLength(sources, 2, path);
  return definitions.numbers(sources, path);
}

/** Its radius must be positive from 0 to `angle`, and with `closed` the same at both. */
function starOf(
  { radius = 1, center = [0, 0] }: Entry<'disc' | 'sector'>,
  key: KeyPath,
  angle: number,
  closed: boolean,
  definitions: Definitions,
): Star {
  const { expression, path } = definitions.formula(radius, [...key, 'radius'], ['theta']);
  if ([...variablesOf([expression])].some((name) => name !== 'theta'))
    throw new InputError('it may depend on theta alone.', path);
  const star = {
    center: pointOf(center, [...key, 'center'], definitions),
    radius: expression.kind === 'number' ? expression.value : expression,
  };
  const angles = Float64Array.from(range(3601), (at) => (angle * at) / 3600);
  const radii = radiiOf(star)(angles);
  const wrong = radii.findIndex((value) => !(value > 0 && value < Infinity));
  if (wrong >= 0)
    throw new InputError(
      `it is ${formatNumber(radii[wrong])} at theta = ${formatNumber(angles[wrong])}, but must be positive.`,
      path,
    );
  if (closed && Math.abs(radii[0] - radii[3600]) > 1e-9 * radii[0])
    throw new InputError('it must be the same at theta = 0 and 2 pi.', path);
  if (typeof star.radius === 'number') return star;
  // Charts ask for angles outside one turn too.
  const whole = closed ? radiusAt(star, math`mod(${variable('theta')}, 2*pi)`) : expression;
  const theta = angles.map((each) => (closed ? each - 1 : Math.min(Math.max(each, 1e-9), angle - 1e-9)));
  const [broken] = [whole, derivativeBy(whole, 'theta')]
    .map((each) => findJump(each, { theta }, 1e-3, radii))
    .filter((at) => at >= 0);
  if (broken === undefined) return { ...star, radius: whole };
  const where = formatNumber((theta[broken] + 2 * Math.PI) % (2 * Math.PI), 3);
  throw new InputError(
    `it has a corner or a jump near theta = ${where}, but must be smooth. Otherwise use a mesh and the method galerkin.`,
    path,
  );
}

function discOf(entry: Entry<'disc'>, definitions: Definitions): Shape {
  const key = ['mesh', 'disc'];
  const star = starOf(entry, key, 2 * Math.PI, true, definitions);
  for (const [option, owner] of [
    ['edges', 'gordon-hall'],
    ['basis', 'monomial'],
    ['centerCondition', 'monomial'],
  ] as const)
    if (entry[option] && entry.scheme !== owner)
      throw new InputError(`this needs the scheme ${owner}.`, [...key, option]);
  const round = typeof star.radius === 'number';
  const solve: Shape['solve'] = async (problem, given) => {
    const fixed = problem.conditions.rim.flux === 0;
    const squareOf = (edges: 'cartesian' | 'angular') =>
      gordonHallPatch(star, orderFor('gordon-hall', given.order), edges);
    // On a star, one square with angular edges is far the most accurate, where it fits.
    const best = round && !given.preconditioner ? 'chebyshev-fourier' : 'radau';
    const square =
      entry.scheme === 'gordon-hall'
        ? squareOf(entry.edges ?? 'cartesian')
        : !entry.scheme && !round && fixed && squareOf('angular');
    const { scheme = square ? 'gordon-hall' : best } = entry;
    const refuse = (reason: string, other: string = best): never => {
      throw new InputError(`${scheme} ${reason}. Use ${other}.`, [...key, 'scheme']);
    };
    const [fast, plain] = [
      ['chebyshev-fourier', 'parity', 'monomial'],
      ['parity', 'monomial'],
    ].map((names) => names.includes(scheme));
    if (fast && !round) refuse('needs a constant radius');
    if (fast && given.preconditioner)
      throw new InputError(`${scheme} has a solver of its own. Leave this key out.`, ['solver', 'preconditioner']);
    if ((plain || scheme === 'gordon-hall') && !fixed) refuse('needs a Dirichlet condition');
    if (plain && !constantsOf(problem)) refuse('needs constant coefficients and no velocity');
    if (scheme === 'gordon-hall' && !square)
      refuse(
        'cannot map a square onto this shape: the map folds or leaves the domain',
        entry.edges !== 'angular' && squareOf('angular') ? '"edges: angular", or radau' : best,
      );
    const settings = { ...given, order: orderFor(scheme, given.order) };
    const solvers = {
      'chebyshev-fourier': () => solveByChebyshevFourier(star as Circle, problem, settings),
      parity: () => solveByParity(star as Circle, problem, settings),
      monomial: () => solveInMonomials(star as Circle, problem, settings, entry),
      'gordon-hall': () => solvePatch(square as Patch, problem, settings),
      radau: () => solvePatch(radauPatch(star, settings.order, fixed), problem, settings),
      diameter: () => solveOnDiameters(star, problem, settings),
    };
    return { ...(await solvers[scheme]()), scheme, order: settings.order };
  };
  return { center: star.center, boundaries: ['rim'], solve };
}

/** Below this exponent the corner map loses more on smooth terms than it gains on singular ones. */
const leastMappedExponent = Math.SQRT1_2;

function sectorShape(sector: Sector, path: KeyPath, asked: Entry<'triangle'>['scheme']): Shape {
  const plain = sector.spacing ? 'collapsed' : 'polar';
  const solve: Shape['solve'] = async (problem, given) => {
    if (problem.conditions.start.flux !== 0 && problem.conditions.end.flux !== 0)
      throw new InputError(
        'start or end must be Dirichlet, to give the apex its value. Otherwise use a mesh and the method galerkin.',
        ['boundaries'],
      );
    const exponent = cornerExponent(sector, problem);
    if (asked === 'corner-map' && exponent < 0.499)
      throw new InputError(`corner-map would crowd the nodes past rounding at so sharp an apex. Use ${plain}.`, [
        ...path,
        'scheme',
      ]);
    const by = async (scheme: NonNullable<typeof asked>) => {
      const order = orderFor(scheme, given.order);
      return { ...(await solveSector(sector, problem, { ...given, order }, scheme === 'corner-map')), scheme, order };
    };
    const first = await by(asked ?? plain);
    // Whether a corner is singular depends on the data, so both are tried.
    if (asked || exponent <= leastMappedExponent || radialTail(first, first.order) < 1e-13) return first;
    const mapped = await by('corner-map');
    return radialTail(mapped, first.order) < radialTail(first, first.order) / 2 ? mapped : first;
  };
  return { center: sector.center, boundaries: ['start', 'rim', 'end'], solve };
}

function sectorOf(entry: Entry<'sector'>, definitions: Definitions): Shape {
  const key = ['mesh', 'sector'];
  const angle = definitions.positive(entry.angle, [...key, 'angle']);
  if (angle > 2 * Math.PI * (1 + 1e-15))
    throw new InputError('it is in radians, and may be 2*pi at most.', [...key, 'angle']);
  return sectorShape({ ...starOf(entry, key, angle, false, definitions), start: 0, angle }, key, entry.scheme);
}

function verticesOf(
  { vertices, angle, radius }: Entry<'triangle'>,
  key: KeyPath,
  definitions: Definitions,
): number[][] {
  if (vertices ? angle !== undefined || radius !== undefined : angle === undefined)
    throw new InputError('give either vertices, or an angle and perhaps a radius.', key);
  if (vertices && vertices.length !== 3) throw new InputError('give three points.', [...key, 'vertices']);
  if (vertices) return vertices.map((point, at) => pointOf(point, [...key, 'vertices', at], definitions));
  const [opening, length] = Object.entries({ angle, radius }).map(([name, source = 1]) =>
    definitions.positive(source, [...key, name]),
  );
  if (opening >= Math.PI) throw new InputError('it is in radians, and must be less than pi.', [...key, 'angle']);
  return [
    [0, 0],
    [length, 0],
    [length * Math.cos(opening), length * Math.sin(opening)],
  ];
}

function triangleOf(entry: Entry<'triangle'>, definitions: Definitions): Shape {
  const key = ['mesh', 'triangle'];
  const [center, ...others] = verticesOf(entry, key, definitions);
  const [[px, py], [qx, qy]] = others.map((point) => point.map((value, axis) => value - center[axis]));
  const [twiceArea, theta] = [px * qy - py * qx, variable('theta')];
  if (!(Math.abs(twiceArea) > 1e-12 * Math.hypot(px, py) * Math.hypot(qx, qy)))
    throw new InputError('its vertices lie on one line.', key);
  const radius = math`${twiceArea}/(${qy - py}*cos(${theta}) + ${px - qx}*sin(${theta}))`;
  // Rays to evenly spread points of the rim make the map bilinear. Even angles converge slowly on a thin triangle.
  const [share, overlap] = [math`(1 + ${b})/2`, px * qx + py * qy];
  const spacing = math`atan2(${share}*${twiceArea}, (1 - ${share})*${px * px + py * py} + ${share}*${overlap})`;
  const triangle = {
    center,
    radius,
    start: Math.atan2(py, px),
    angle: Math.atan2(twiceArea, overlap),
    ...(entry.scheme !== 'polar' && { spacing }),
  };
  if (entry.rectangle === undefined) return sectorShape(triangle, key, entry.scheme);

  const { scheme = 'collapsed' } = entry;
  const depth = definitions.positive(entry.rectangle, [...key, 'rectangle']);
  if (entry.scheme === 'corner-map')
    throw new InputError("the corner map would move the interface's nodes. Use collapsed.", [...key, 'scheme']);
  const solve: Shape['solve'] = async (problem, given) => {
    if (Object.values(problem.conditions).some(({ flux }) => flux !== 0))
      throw new InputError('patching needs Dirichlet conditions. Otherwise use a mesh and the method galerkin.', [
        'boundaries',
      ]);
    const order = orderFor(scheme, given.order);
    return { ...(await solvePatched(triangle, depth, problem, { ...given, order })), scheme, order };
  };
  return { center, firstAngle: triangle.start - Math.PI, boundaries: ['rim', 'end', 'left', 'bottom', 'right'], solve };
}

export function shapeOf(entry: MeshEntry, definitions: Definitions): Shape {
  const { disc, sector, triangle } = entry;
  const alone = Object.values(entry).filter((value) => value !== undefined).length === 1;
  if (alone && disc) return discOf(disc, definitions);
  if (alone && sector) return sectorOf(sector, definitions);
  if (alone && triangle) return triangleOf(triangle, definitions);
  throw new InputError(
    `collocation needs one of ${shapeNames.join(', ')}, and nothing else. For a mesh, use the method galerkin.`,
    ['mesh'],
  );
}
