// GMRES on plain arrays. The backends' own keeps its scalars on the device, so it cannot call an operator on the host.
import { addScaled, dot, maxMagnitude, nearestPowerOfTwo, norm } from '../common/arrays.js';

export type Linear = (input: Float64Array) => Float64Array | Promise<Float64Array>;

export interface Limits {
  /** Of the relative residual. With none, the solve goes on to the floor that rounding sets. */
  readonly tolerance?: number;
  readonly maxIterations: number;
  readonly onProgress?: (iterations: number, residual: number) => Promise<void>;
}

export interface Solved {
  readonly values: Float64Array;
  readonly iterations: number;
  /** |b - A u| / |b| */
  readonly residual: number;
  /** What rounding leaves of it, if the entries of A are about 1. */
  readonly floor: number;
}

const restart = 300;

/** Right-preconditioned. Each restart takes the true residual, and so also refines. */
export async function gmres(apply: Linear, precondition: Linear, given: Float64Array, limits: Limits): Promise<Solved> {
  const { tolerance = 0, maxIterations, onProgress } = limits;
  // Data of order one keep the sums of squares within range.
  const unit = nearestPowerOfTwo(maxMagnitude(given));
  const load = given.map((value) => value / unit);
  const [values, first] = [new Float64Array(load.length), norm(load)];
  for (let [iterations, rest, before] = [0, load, Infinity]; ; ) {
    const size = norm(rest);
    const residual = size === 0 ? 0 : size / first;
    if (residual <= Math.max(tolerance, 1e-16) || !(size < before / 2) || iterations >= maxIterations)
      return {
        values: values.map((value) => value * unit),
        iterations,
        residual,
        floor: (2e-14 * norm(values)) / (first || 1),
      };
    before = size;

    const goal = Math.max(tolerance * first, 1e-17 * first, 1e-10 * size);
    const basis: Float64Array[] = [rest.map((value) => value / size)];
    /** The columns of the Hessenberg matrix, rotated to a triangle, and the rotated right side. */
    const [triangle, rotations, g]: [number[][], number[][], number[]] = [[], [], [size]];
    for (let j = 0; j < restart && Math.abs(g[j]) > goal && iterations < maxIterations; j++) {
      const next = await apply(await precondition(basis[j]));
      const column = basis.map((vector) => {
        const product = dot(next, vector);
        addScaled(next, -product, vector);
        return product;
      });
      const length = norm(next);
      basis.push(next.map((value) => value / length));
      for (const [k, [c, s]] of rotations.entries())
        [column[k], column[k + 1]] = [c * column[k] + s * column[k + 1], c * column[k + 1] - s * column[k]];
      const diagonal = Math.hypot(column[j], length);
      const [c, s] = [column[j] / diagonal, length / diagonal];
      [column[j], g[j], g[j + 1]] = [diagonal, c * g[j], -s * g[j]];
      rotations.push([c, s]);
      triangle.push(column);
      iterations++;
      await onProgress?.(iterations, Math.abs(g[j + 1]) / first);
    }
    const step = new Float64Array(load.length);
    for (let j = triangle.length - 1; j >= 0; j--) {
      const weight = g[j] / triangle[j][j];
      for (let k = 0; k < j; k++) g[k] -= weight * triangle[j][k];
      addScaled(step, weight, basis[j]);
    }
    addScaled(values, 1, await precondition(step));
    rest = (await apply(values)).map((value, at) => load[at] - value);
  }
}
