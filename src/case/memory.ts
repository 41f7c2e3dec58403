// What a run will take, estimated before anything of that size is built.
import { massIndex } from '../backend/backend.js';
import { InputError } from '../common/errors.js';
import { counted, formatBytes } from '../common/text.js';

export interface ProblemSize {
  readonly dimension: number;
  readonly elements: number;
  readonly order: number;
  /** Whether the geometric factors are stored once an element. */
  readonly affine: boolean;
}

/** Node numbers have 30 bits on a GPU. */
const maxPoints = 2 ** 30;

/** Refuses a problem that cannot fit in `available` bytes. Returns what it takes on a CPU backend, by precision. */
export function estimateMemory(
  { dimension, elements, order, affine }: ProblemSize,
  available: number,
): Record<'f64' | 'f32', number> {
  const points = elements * (order + 1) ** dimension;
  const nodes = elements * order ** dimension;
  const factors = (massIndex(dimension) + 1) * (affine ? elements : points);
  // A backend holds the factors, two index lists and some ten vectors.
  const backendBytes = (word: number) => word * (factors + 10 * nodes) + 8 * points;
  // The host holds the topology, the coordinates, the numbering and a few fields.
  const total = 300 * elements + (8 * dimension + 4) * points + 48 * nodes + backendBytes(8);
  if (total <= available && points <= maxPoints) return { f64: backendBytes(8), f32: backendBytes(4) };
  const limit =
    total > available
      ? `this machine has ${formatBytes(available)}`
      : `passes the limit of ${counted(maxPoints, 'point')}`;
  throw new InputError(
    `the problem is too large: ${counted(elements, 'element')} of order ${order} need about ${formatBytes(total)} of memory, and ${limit}. ` +
      'Use fewer elements or a lower order.',
    ['mesh'],
  );
}
