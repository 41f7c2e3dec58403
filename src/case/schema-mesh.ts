// The `mesh` entry of the case format.
import * as z from 'zod/mini';
import {
  boundaryName,
  choice,
  described,
  expecting,
  fileName,
  formula,
  list,
  mapping,
  optional,
  whole,
} from './schema-parts.js';

const box = mapping({
  from: optional(list(formula), 'The low corner.'),
  to: optional(list(formula), 'The high corner.'),
  elements: optional(list(whole(1)), 'The number of elements along each axis.'),
  edges: optional(list(list(formula)), 'The element edges along each axis, instead of from, to and elements.'),
  periodic: optional(list(choice('x', 'y', 'z')), 'The periodic axes.'),
  map: optional(list(formula), 'One formula an axis, applied to every node.'),
});

const center = optional(list(formula), 'Default [0, 0].');
const radius = optional(formula, 'It may use theta. Default 1.');
const byResolution = 'By default, whichever resolves the solution better.';

const disc = mapping({
  radius,
  center,
  scheme: optional(
    choice('chebyshev-fourier', 'parity', 'monomial', 'gordon-hall', 'radau', 'diameter'),
    'By default, the best for the problem.',
  ),
  edges: optional(
    choice('cartesian', 'angular'),
    'Of gordon-hall: how nodes are spaced on the rim. Default cartesian.',
  ),
  basis: optional(choice('smooth', 'parity', 'degree', 'all'), 'Of monomial: the functions to keep. Default smooth.'),
  centerCondition: optional(choice('equation', 'slope'), 'Of monomial. Default equation.'),
});

const sector = mapping({
  radius,
  center,
  angle: described(formula, 'From the x axis, in radians.'),
  scheme: optional(choice('polar', 'corner-map'), byResolution),
});

const triangle = mapping({
  vertices: optional(list(list(formula)), 'Three points. The first is the apex.'),
  angle: optional(formula, 'Instead of vertices: the angle at the origin between two equal sides, one on the x axis.'),
  radius: optional(formula, 'With angle, the length of those sides. Default 1.'),
  rectangle: optional(formula, 'The depth of a rectangle to join to the side start.'),
  scheme: optional(choice('collapsed', 'polar', 'corner-map'), byResolution),
});

export const shapeNames = ['disc', 'sector', 'triangle'] as const;

export const mesh = mapping({
  file: optional(fileName, 'A Gmsh .msh, or Nek5000 .re2 or .rea, relative to the case file.'),
  box: optional(box, 'A 2D or 3D box, with sides xmin, xmax, ymin and so on.'),
  disc: optional(disc, 'A disc or a star shape for collocation, with the boundary rim.'),
  sector: optional(sector, 'A sector for collocation, with sides start, rim and end.'),
  triangle: optional(triangle, 'A triangle for collocation, with sides start, rim and end.'),
  periodic: optional(
    z.union(
      [z.literal(false), z.array(z.tuple([boundaryName, boundaryName]))],
      expecting('pairs of boundaries, such as [[left, right]], or false'),
    ),
    "Pairs of boundaries to join by translation, or false to ignore the file's periodicity.",
  ),
});

export type MeshEntry = z.infer<typeof mesh>;
export type BoxEntry = z.infer<typeof box>;
