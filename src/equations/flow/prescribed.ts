// Dirichlet data, which may change with time.
import { type Step, type Vector, vectorFrom } from '../../backend/backend.js';
import { withNormal } from '../../operators/region.js';
import { type Formula, isZero } from '../../operators/sampler.js';
import { constantFormula, type Piece, type Workspace } from '../../operators/workspace.js';
import type { Boundary } from '../helmholtz/problem.js';

export interface Prescribed {
  readonly fixed?: Uint8Array;
  /** A factor that is 0 at fixed nodes and 1 elsewhere. */
  readonly free: Vector | number;
  /** Gives the field its values at the present time. */
  readonly impose: Step;
}

/** There is a formula for each component, and it may use the normal. Where boundaries meet, the later one sets the shared nodes. */
export function prescribe(
  workspace: Workspace,
  field: Vector,
  boundaries: readonly Boundary<readonly Formula[]>[],
): Prescribed {
  const { backend, space } = workspace;
  const pieces: Piece[] = [];
  let fixed: Uint8Array | undefined;
  for (const { faces, condition } of boundaries.filter(({ faces }) => faces.length > 0).toReversed()) {
    if (!condition.every(isZero)) {
      const region = workspace.faces(faces);
      pieces.push({ region, formulas: withNormal(condition, region.normal), fixed, oneSided: false });
    }
    fixed = space.nodesOn(faces).map((flag, node) => flag | (fixed?.[node] ?? 0));
  }
  if (fixed === undefined) return { free: 1, impose: [] };

  // A node's value is the mean over its faces, by area. They all agree unless the formula reads the normal.
  const { vector: integrals = 0, update } = workspace.load(pieces);
  const { vector: area = 0 } = workspace.load(pieces.map((piece) => ({ ...piece, formulas: [constantFormula(1)] })));
  const free = vectorFrom(
    backend,
    Float64Array.from(fixed, (flag) => 1 - flag),
    space,
  );
  const impose = workspace.map({ field, free, integrals, area }, 'field = area > 0 ? integrals/area : free*field');
  return { fixed, free, impose: [update, impose] };
}
