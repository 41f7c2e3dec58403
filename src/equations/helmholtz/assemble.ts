// One pass over the elements turns a problem into the operator's factors, its diagonal and the right side.

import { massIndex, type Restriction, type Table, type TableLayout } from '../../backend/backend.js';
import { maxMagnitude, nearestPowerOfTwo, scaleInPlace, split } from '../../common/arrays.js';
import { InputError } from '../../common/errors.js';
import { type ElementGeometry, type Points, subsetOf } from '../../mesh/geometry.js';
import { completed, keepLatest } from '../../mesh/halo.js';
import { identify } from '../../mesh/mesh.js';
import { connectedParts } from '../../mesh/numbering.js';
import { sidePoints } from '../../mesh/shape.js';
import { elementDiagonal, stiffnessFactors } from '../../operators/helmholtz.js';
import { finiteSampler, isConstant, isZero, refuseValue, type Sampler, sampler } from '../../operators/sampler.js';
import type { HelmholtzProblem } from './problem.js';

interface FluxSide {
  readonly side: number;
  readonly value: Sampler;
  readonly coefficient?: Sampler;
}

/** The equation is multiplied by a power of two that brings its matrix near one, so f32 serves any system of units. */
export interface Assembled {
  readonly diagonal: Float64Array;
  /** The source and boundary fluxes, tested against each basis function; zero at fixed nodes. */
  readonly load: Float64Array;
  /** The volume of each node. Given only if the problem is singular. */
  readonly meanWeights?: Float64Array;
  readonly scale: number;
  /** Whether a reaction or Robin coefficient is negative somewhere, so that the matrix may be indefinite. */
  readonly negativeMass: boolean;
  /** How many times the largest Robin term with data outweighs the rest of its row; at least 1. */
  readonly penalty: number;
}

export class Assembler {
  readonly restriction: Restriction;
  readonly layout: TableLayout;
  /** The Dirichlet data at fixed nodes, and zero elsewhere. */
  readonly boundaryValues: Float64Array;
  /** For each face of the mesh, 1 if it has a Dirichlet condition. */
  readonly fixedFaces: Uint8Array;
  private readonly fixed: Uint8Array;
  /** By element. */
  private readonly fluxSides = new Map<number, FluxSide[]>();
  /** For each element, 1 if something in it ties down the solution's constant. */
  private readonly anchored: Float64Array;

  constructor(private readonly problem: HelmholtzProblem) {
    const { space, diffusivity, reaction, boundaries } = problem;
    const { mesh, dimension, elements, nodes, nodeOf, shape, points } = space;
    const sides = sidePoints(dimension, space.basis.size);
    const uniform = isConstant(diffusivity) && isConstant(reaction) ? space.affine.slice() : new Uint8Array(elements);
    let withMass = !isZero(reaction);
    this.fixedFaces = new Uint8Array(mesh.neighbors.length);
    this.boundaryValues = new Float64Array(nodes);
    this.anchored = new Float64Array(elements);
    const turns = new Float64Array(space.halo?.shared ?? 0);
    const fixedFaces: number[] = [];

    for (const { faces, condition } of boundaries) {
      const value = finiteSampler(condition.value, shape.slice(1), condition.kind === 'flux');
      const coefficient =
        condition.kind === 'flux' && condition.coefficient
          ? finiteSampler(condition.coefficient, shape.slice(1))
          : undefined;
      if (coefficient && faces.length > 0) withMass = true;
      for (const face of faces) {
        if (condition.kind !== 'flux') fixedFaces.push(...[face, mesh.neighbors[face]].filter((each) => each >= 0));
        const [element, side] = [space.part.places[Math.floor(face / sides.length)], face % sides.length];
        if (element < 0) continue;
        if (condition.kind === 'flux') {
          this.fluxSides.set(element, [...(this.fluxSides.get(element) ?? []), { side, value, coefficient }]);
          if (coefficient) uniform[element] = 0;
          continue;
        }
        const values = value(subsetOf(space.pointsOf(element), sides[side]));
        for (const [at, point] of sides[side].entries()) {
          const node = nodeOf[element * points + point];
          this.boundaryValues[node] = values[at];
          if (node < turns.length) turns[node] = fixedFaces.length;
        }
        this.anchored[element] = 1;
      }
    }
    for (const face of fixedFaces) this.fixedFaces[face] = 1;
    keepLatest(space, this.boundaryValues, turns);
    this.fixed = space.nodesOn(fixedFaces);
    this.restriction = { ...space.numbering, fixed: this.fixed };
    this.layout = { elements, components: massIndex(dimension) + Number(withMass), points, uniform };
  }

  /** Sends each element's factors to all of `tables`, which have this assembler's layout. */
  assemble(tables: readonly Pick<Table, 'set'>[]): Assembled {
    const { space, diffusivity, reaction, source } = this.problem;
    const { dimension, points, nodes } = space;
    const { fixed, anchored } = this;
    const [sampleDiffusivity, sampleReaction] = [diffusivity, reaction].map((formula) =>
      finiteSampler(formula, space.shape),
    );
    const sampleSource = sampler(source, space.shape);
    const diagonalOf = elementDiagonal(space.basis, dimension);
    const packed = new Float64Array(this.layout.components * points);
    const factors = split(packed, this.layout.components);
    const mass: Float64Array | undefined = factors[massIndex(dimension)];
    const [diagonal, load] = [new Float64Array(nodes), new Float64Array(nodes)];
    const volumes = this.fixedFaces.includes(1) ? undefined : new Float64Array(nodes);
    const localLoad = new Float64Array(points);
    let [negativeMass, penalty] = [false, 1];

    /** Fills `factors` and `localLoad`. */
    const compute = (element: number, geometry: ElementGeometry & Points) => {
      const { coordinates, jacobian } = geometry;
      stiffnessFactors(geometry, this.checkDiffusivity(sampleDiffusivity(geometry), geometry), factors);
      const sources = sampleSource(geometry);
      const own = space.nodesOf(element);
      for (let point = 0; point < points; point++) {
        // A source may be singular on a Dirichlet boundary, as its value there is never used.
        if (!Number.isFinite(sources[point]) && !fixed[own[point]])
          refuseValue(source, sources[point], coordinates, point);
        localLoad[point] = sources[point] * geometry.mass[point];
      }
      if (mass) {
        const reactions = sampleReaction(geometry);
        for (let point = 0; point < points; point++) mass[point] = reactions[point] * jacobian[point];
      }
      for (const side of this.fluxSides.get(element) ?? []) {
        const withoutRobin = side.coefficient && diagonalOf(factors);
        penalty = Math.max(penalty, addFlux(geometry, side, localLoad, mass, withoutRobin));
      }
      for (let point = 0; mass && point < points; point++) {
        if (mass[point] !== 0) anchored[element] = 1;
        if (mass[point] < 0) negativeMass = true;
      }
    };
    const scale = space.fromFirstElement((element) => {
      compute(element, space.geometries()(element));
      return 1 / nearestPowerOfTwo(maxMagnitude(diagonalOf(factors)));
    });
    space.forEachElement((element, geometry) => {
      compute(element, geometry);
      scaleInPlace(packed, scale);
      for (const table of tables) table.set(element, packed);
      space.scatter(diagonalOf(factors), element, diagonal);
      space.scatter(localLoad, element, load);
      if (volumes) space.scatter(geometry.mass, element, volumes);
    });

    for (const values of volumes ? [diagonal, load, volumes] : [diagonal, load]) completed(space, values);
    for (let node = 0; node < nodes; node++) load[node] = fixed[node] ? 0 : scale * load[node];
    const anchors = space.part.everywhere(anchored);
    this.refuseFloatingParts(anchors);
    const meanWeights = anchors.includes(1) ? undefined : volumes;
    return {
      diagonal,
      load,
      meanWeights,
      scale,
      negativeMass: space.team.any(negativeMass),
      penalty: space.team.max(penalty),
    };
  }

  /** Zero is allowed at single points, such as on the axis of a problem in cylindrical coordinates. */
  private checkDiffusivity(values: Float64Array, { coordinates }: ElementGeometry): Float64Array {
    let zeros = 0;
    for (let point = 0; point < values.length; point++) {
      if (values[point] > 0) continue;
      if (values[point] < 0 || ++zeros === values.length)
        refuseValue(this.problem.diffusivity, values[point], coordinates, point, 'positive');
    }
    return values;
  }

  private refuseFloatingParts(anchors: Float64Array): void {
    const { mesh } = this.problem.space;
    const parts = connectedParts(mesh);
    const tied = new Set(parts.numbers.filter((_, element) => anchors[element]));
    const floating = parts.numbers.findIndex((part) => !tied.has(part));
    if (parts.count === 1 || floating < 0) return;
    throw new InputError(
      `the mesh has ${parts.count} separate parts, and nothing fixes the level of u in the one with element ` +
        `${identify(mesh, floating)}. Give that part a Dirichlet or Robin condition, or a reaction.`,
      ['boundaries'],
    );
  }
}

/** A Robin term is diagonal, like the reaction, so it joins the same factor. Returns its largest ratio to `diagonal`. */
function addFlux(
  geometry: ElementGeometry & Points,
  { side, value, coefficient }: FluxSide,
  load: Float64Array,
  mass?: Float64Array,
  diagonal?: Float64Array,
): number {
  const { points, areas } = geometry.side(side);
  const onSide = subsetOf(geometry, points);
  const [values, coefficients] = [value(onSide), coefficient?.(onSide)];
  let penalty = 0;
  for (const [at, point] of points.entries()) {
    load[point] += areas[at] * values[at];
    if (!(mass && coefficients && diagonal)) continue;
    mass[point] += (areas[at] * coefficients[at]) / geometry.weights[point];
    if (values[at] !== 0 && diagonal[point] > 0)
      penalty = Math.max(penalty, (areas[at] * coefficients[at]) / diagonal[point]);
  }
  return penalty;
}
