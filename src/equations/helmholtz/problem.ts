import type { Space } from '../../mesh/space.js';
import type { Formula } from '../../operators/sampler.js';

export type Condition =
  | { readonly kind: 'dirichlet'; readonly value: Formula }
  /** diffusivity du/dn + coefficient u = value. Without a coefficient it is a Neumann condition. */
  | { readonly kind: 'flux'; readonly value: Formula; readonly coefficient?: Formula };

export interface Boundary<Kind = Condition> {
  readonly faces: readonly number[];
  readonly condition: Kind;
}

/** -div(diffusivity grad u) + reaction u = source */
export interface HelmholtzProblem {
  readonly space: Space;
  readonly diffusivity: Formula;
  readonly reaction: Formula;
  readonly source: Formula;
  /** No face is in two of them. Where Dirichlet boundaries meet, the later one sets the shared nodes. */
  readonly boundaries: readonly Boundary[];
}
