// What .rea and .re2 files both hold. Numbers are as in the file: from 1, in the order of Nek5000's preprocessor.

export interface CurvedSide {
  readonly element: number;
  /** An edge, or for a sphere a face. */
  readonly side: number;
  readonly type: string;
  readonly values: readonly number[];
}

export interface BoundaryRecord {
  readonly element: number;
  readonly face: number;
  readonly code: string;
  /** For code P, the partner's element and face come first. The fifth is the boundary id. */
  readonly values: readonly number[];
}

export interface NekRecords {
  readonly dimension: number;
  /** [element][corner][axis], with the corners already in Lobatto's order. */
  readonly corners: Float64Array;
  readonly curves: readonly CurvedSide[];
  /** The velocity's records, then those of the temperature and each scalar. */
  readonly boundaries: readonly BoundaryRecord[];
}

/** The preprocessor goes round each level of corners anticlockwise. */
export const cornerOrder = [0, 1, 3, 2, 4, 5, 7, 6];

/** The side that each face number means. */
export const sideOfFace = [undefined, 2, 1, 3, 0, 4, 5];

/** The corners at the start and end of each edge number. */
// biome-ignore format: one row a ring of edges
export const cornersOfEdge = [
  undefined,
  [0, 1], [1, 3], [3, 2], [2, 0],
  [4, 5], [5, 7], [7, 6], [6, 4],
  [0, 4], [1, 5], [3, 7], [2, 6],
];
