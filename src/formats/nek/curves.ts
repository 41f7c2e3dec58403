// Nek5000's curved sides, blended into the element in its order: midpoints (m), then spheres (s), then arcs (C).
import { interpolationMatrix, uniformNodes } from '../../basis/lagrange.js';
import { indexAlong, tensorProduct } from '../../basis/tensor.js';
import { cross, dot, normalized, range, split } from '../../common/arrays.js';
import { InputError } from '../../common/errors.js';
import { formatNumber, quote } from '../../common/text.js';
import { edgeBlending } from '../../mesh/blending.js';
import type { Placement } from '../../mesh/mesh.js';
import { sidePoints } from '../../mesh/shape.js';
import { type CurvedSide, cornersOfEdge, type NekRecords, sideOfFace } from './records.js';

type CornerOf = (corner: number) => number[];

/** The grid on which an element is being built; its positions include both ends. */
interface Grid {
  readonly dimension: number;
  readonly positions: Float64Array;
  /** [axis][point] */
  readonly coordinates: Float64Array[];
}

const edgeOf = ({ side }: CurvedSide) => cornersOfEdge[side] as number[];

/** The weight at `point` of the end of `axis` at which `corner` lies. */
function blend({ positions }: Grid, point: number, axis: number, corner: number): number {
  const position = positions[indexAlong(point, axis, positions.length)];
  return (1 + ((corner >> axis) & 1 ? position : -position)) / 2;
}

/** An arc in the x-y plane, uniform in angle. A positive radius bulges to the right of the edge's direction. */
function addArc(grid: Grid, curve: CurvedSide, cornerOf: CornerOf): void {
  const [start, end] = edgeOf(curve);
  const along = Math.log2(start ^ end);
  const chord = [0, 1].map((axis) => cornerOf(end)[axis] - cornerOf(start)[axis]);
  const [gap, radius] = [Math.hypot(...chord), curve.values[0]];
  if (!(2 * Math.abs(radius) > gap)) {
    throw new InputError(
      `Edge ${curve.side} of element ${curve.element} is ${formatNumber(gap)} long, too long for an arc of radius ${formatNumber(radius)}.`,
    );
  }
  const [tangentX, tangentY] = normalized(chord);
  const halfAngle = Math.asin(gap / (2 * Math.abs(radius)));
  const [x, y] = grid.coordinates;
  for (let point = 0; point < x.length; point++) {
    const position = 2 * blend(grid, point, along, end) - 1;
    let weight = 1;
    for (let axis = 0; axis < grid.dimension; axis++) if (axis !== along) weight *= blend(grid, point, axis, start);
    const forward = Math.abs(radius) * Math.sin(position * halfAngle) - (position * gap) / 2;
    const outward = radius * (Math.cos(position * halfAngle) - Math.cos(halfAngle));
    x[point] += weight * (forward * tangentX + outward * tangentY);
    y[point] += weight * (forward * tangentY - outward * tangentX);
  }
}

/** A face on a sphere. Its edges are great circles, uniform in angle, and so are the grid lines between them. */
function addSphere(grid: Grid, { side: face, values }: CurvedSide, cornerOf: CornerOf): void {
  const { positions, coordinates } = grid;
  const side = sideOfFace[face] as number;
  const corners = [...sidePoints(3, 2)[side]];
  const [first, second, third, fourth] = corners.map((corner) =>
    normalized(cornerOf(corner).map((value, axis) => value - values[axis])),
  );
  const between = (from: number[], to: number[], position: number) => {
    const angle = Math.atan2(Math.hypot(...cross(from, to)), dot(from, to)) / 2;
    return from.map(
      (value, axis) => value * Math.sin((1 - position) * angle) + to[axis] * Math.sin((1 + position) * angle),
    );
  };
  const planesOfU = Array.from(positions, (u) => cross(between(first, second, u), between(third, fourth, u)));
  const planesOfV = Array.from(positions, (v) => cross(between(first, third, v), between(second, fourth, v)));
  const size = positions.length;
  const stride = size ** (side >> 1);
  for (const [at, point] of sidePoints(3, size)[side].entries()) {
    const direction = normalized(cross(planesOfU[at % size], planesOfV[Math.floor(at / size)]));
    const radius = values[3] * Math.sign(dot(direction, between(first, fourth, 0)));
    const lineStart = point - (side & 1) * (size - 1) * stride;
    for (const [axis, coordinate] of coordinates.entries()) {
      const shift = values[axis] + radius * direction[axis] - coordinate[point];
      for (let target = lineStart; target < lineStart + size * stride; target += stride) {
        coordinate[target] += shift * blend(grid, target, side >> 1, corners[0]);
      }
    }
  }
}

function curvesByElement({ dimension, corners, curves }: NekRecords): Map<number, CurvedSide[]> {
  const sideCounts = new Map(Object.entries(dimension === 2 ? { m: 4, C: 4 } : { m: 12, C: 8, s: 6 }));
  const byElement = new Map<number, CurvedSide[]>();
  for (const curve of curves) {
    const { element, side, type, values } = curve;
    if (type === '') continue;
    const sides = sideCounts.get(type);
    const refuse = (reason: string) =>
      new InputError(`the curved side ${side} of element ${element}, of type ${quote(type)}, ${reason}`);
    if (sides === undefined)
      throw refuse(`is not supported. The types in ${dimension}D are ${[...sideCounts.keys()].join(', ')}.`);
    if (corners[((element - 1) * dimension) << dimension] === undefined || !Number.isInteger(element))
      throw refuse('is on no element of the mesh.');
    if (!range(sides).includes(side - 1)) throw refuse(`must be one of sides 1 to ${sides}.`);
    if (!values.slice(0, type === 's' ? 4 : type === 'm' ? dimension : 1).every(Number.isFinite))
      throw refuse('has a value that is not finite.');
    // A later record for a side replaces an earlier one.
    const others = (byElement.get(element - 1) ?? []).filter((other) => other.side !== side);
    byElement.set(
      element - 1,
      [...others, curve].sort((a, b) => a.side - b.side),
    );
  }
  return byElement;
}

export function placeNekElements(records: NekRecords): Placement {
  const { dimension, corners } = records;
  const byElement = curvesByElement(records);
  const cornerCount = 2 ** dimension;
  const linear = new Float64Array(cornerCount);
  const quadratic = new Float64Array(3 ** dimension);
  const toQuadratic = tensorProduct(interpolationMatrix(uniformNodes(1), uniformNodes(2)), dimension);
  const blendEdges = edgeBlending(dimension, 2);
  // In the 3^d lattice, an edge's midpoint is at the sum of its corners' bits, read in base 3.
  const midpointOf = (curve: CurvedSide) =>
    edgeOf(curve).reduce((total, corner) => total + Number.parseInt(corner.toString(2), 3), 0);

  return (wanted) => {
    const padding = wanted[0] === -1 ? 0 : 1;
    const positions = padding ? Float64Array.of(-1, ...wanted, 1) : wanted;
    const size = positions.length;
    const grid = {
      dimension,
      positions,
      coordinates: split(new Float64Array(dimension * size ** dimension), dimension),
    };
    const isWanted = (index: number) => index >= padding && index < size - padding;
    const kept = range(size ** dimension).filter((point) =>
      range(dimension).every((axis) => isWanted(indexAlong(point, axis, size))),
    );
    const [fromLinear, fromQuadratic] = [1, 2].map((order) =>
      tensorProduct(interpolationMatrix(uniformNodes(order), positions), dimension),
    );

    return (element, result) => {
      const start = element * cornerCount * dimension;
      const cornerOf: CornerOf = (corner) => range(dimension).map((axis) => corners[start + corner * dimension + axis]);
      const ofType = (type: string) => byElement.get(element)?.filter((curve) => curve.type === type) ?? [];
      const midpoints = ofType('m');
      for (const [axis, values] of grid.coordinates.entries()) {
        // Differences from one corner keep their digits on a mesh far from the origin.
        const origin = corners[start + axis];
        for (let corner = 0; corner < cornerCount; corner++)
          linear[corner] = corners[start + corner * dimension + axis] - origin;
        if (midpoints.length === 0) {
          fromLinear(linear, values);
        } else {
          toQuadratic(linear, quadratic);
          for (const curve of midpoints) quadratic[midpointOf(curve)] = curve.values[axis] - origin;
          blendEdges(quadratic);
          fromQuadratic(quadratic, values);
        }
        for (let point = 0; point < values.length; point++) values[point] += origin;
      }
      for (const curve of ofType('s')) addSphere(grid, curve, cornerOf);
      for (const curve of ofType('C')) addArc(grid, curve, cornerOf);
      for (const [axis, values] of grid.coordinates.entries()) {
        for (let at = 0; at < kept.length; at++) result[axis * kept.length + at] = values[kept[at]];
      }
    };
  };
}
