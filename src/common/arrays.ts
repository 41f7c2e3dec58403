/** [0, 1, ..., count - 1]. */
export function range(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

/** Cuts a list into runs of at most `size`. */
export function inGroups<Item>(items: readonly Item[], size: number): Item[][] {
  return range(Math.ceil(items.length / size)).map((group) => items.slice(group * size, (group + 1) * size));
}

/** `count` views that divide `values` equally. */
export function split(values: Float64Array, count: number): Float64Array[] {
  const length = values.length / count;
  const parts: Float64Array[] = [];
  for (let part = 0; part < count; part++) parts.push(values.subarray(part * length, (part + 1) * length));
  return parts;
}

export function joined(parts: readonly Float64Array[]): Float64Array {
  const whole = new Float64Array(parts.reduce((total, { length }) => total + length, 0));
  parts.reduce((start, part) => {
    whole.set(part, start);
    return start + part.length;
  }, 0);
  return whole;
}

/** `count` zeroed arrays of one length. */
export function arrays(count: number, length: number): Float64Array[] {
  return split(new Float64Array(count * length), count);
}

/** The sum, compensated (Neumaier) so that its error does not grow with the number of terms. */
export function sum(values: ArrayLike<number>): number {
  let total = 0;
  let lost = 0;
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    const next = total + value;
    lost += Math.abs(total) >= Math.abs(value) ? total - next + value : value - next + total;
    total = next;
  }
  return total + lost;
}

export function dot(first: ArrayLike<number>, second: ArrayLike<number>): number {
  let total = 0;
  for (let index = 0; index < first.length; index++) total += first[index] * second[index];
  return total;
}

export const norm = (values: ArrayLike<number>): number => Math.sqrt(dot(values, values));

/** target = target + factor values */
export function addScaled(target: Float64Array, factor: number, values: Float64Array): void {
  for (let index = 0; index < target.length; index++) target[index] += factor * values[index];
}

/** The largest absolute value; NaN if any value is. */
export function maxMagnitude(values: ArrayLike<number>): number {
  let largest = 0;
  for (let index = 0; index < values.length; index++) largest = Math.max(largest, Math.abs(values[index]));
  return largest;
}

/** max |actual - expected| / max |expected|, or the plain difference where `expected` is all zero. */
export function relativeDifference(actual: Float64Array, expected: Float64Array): number {
  return maxMagnitude(actual.map((value, index) => value - expected[index])) / (maxMagnitude(expected) || 1);
}

export function scaleInPlace(values: Float64Array, factor: number): void {
  for (let index = 0; index < values.length; index++) values[index] *= factor;
}

/** A power of two near `value`, or 1 for zero. Scaling by it rounds nothing. */
export function nearestPowerOfTwo(value: number): number {
  return value > 0 ? 2 ** Math.max(-1000, Math.min(1000, Math.round(Math.log2(value)))) : 1;
}

/** Repeatable values spread over (-1, 1), from the Park-Miller generator. */
export function seededValues(length: number, seed = 1): Float64Array {
  const values = new Float64Array(length);
  let state = seed * 7919;
  for (let index = 0; index < length; index++) {
    state = (state * 48271) % 2147483647;
    values[index] = state / 2 ** 30 - 1;
  }
  return values;
}

export function cross(a: readonly number[], b: readonly number[]): number[] {
  return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
}

export function normalized(vector: readonly number[]): number[] {
  const length = Math.hypot(...vector);
  return vector.map((component) => component / length);
}
