const leafSize = 8;

/** A bounding volume hierarchy: finds the boxes that hold a point in logarithmic time, however graded they are. */
export class BoxTree {
  /** The boxes' numbers, arranged so that each node of the tree covers a run of them. */
  private readonly order: Int32Array;
  /** [node][low, high][axis]. Node k has children 2k and 2k + 1; the root is 1. */
  private readonly bounds: Float64Array;

  /** `boxes` is [box][low, high][axis]. */
  constructor(
    private readonly dimension: number,
    private readonly boxes: Float64Array,
  ) {
    const count = boxes.length / (2 * dimension);
    this.order = new Int32Array(count).map((_, box) => box);
    const leaves = 2 ** Math.ceil(Math.log2(Math.max(1, count / leafSize)));
    this.bounds = new Float64Array(2 * leaves * 2 * dimension);
    this.build(1, 0, count);
  }

  /** The boxes that hold `point`. */
  find(point: ArrayLike<number>): number[] {
    const found: number[] = [];
    this.search(point, 1, 0, this.order.length, found);
    return found;
  }

  private search(point: ArrayLike<number>, node: number, start: number, end: number, found: number[]): void {
    if (!this.holds(this.bounds, node, point)) return;
    if (end - start <= leafSize) {
      for (let at = start; at < end; at++)
        if (this.holds(this.boxes, this.order[at], point)) found.push(this.order[at]);
      return;
    }
    const middle = (start + end) >> 1;
    this.search(point, 2 * node, start, middle, found);
    this.search(point, 2 * node + 1, middle, end, found);
  }

  private holds(boxes: Float64Array, box: number, point: ArrayLike<number>): boolean {
    const { dimension } = this;
    for (let axis = 0, low = 2 * dimension * box; axis < dimension; axis++, low++) {
      if (!(point[axis] >= boxes[low] && point[axis] <= boxes[low + dimension])) return false;
    }
    return true;
  }

  private build(node: number, start: number, end: number): void {
    const { dimension, boxes, bounds, order } = this;
    let [widestAxis, widestSpread] = [0, -1];
    for (let axis = 0; axis < dimension; axis++) {
      let [low, highestLow, high] = [Infinity, -Infinity, -Infinity];
      for (let at = start; at < end; at++) {
        const entry = 2 * dimension * order[at] + axis;
        if (boxes[entry] < low) low = boxes[entry];
        if (boxes[entry] > highestLow) highestLow = boxes[entry];
        if (boxes[entry + dimension] > high) high = boxes[entry + dimension];
      }
      bounds[2 * dimension * node + axis] = low;
      bounds[2 * dimension * node + dimension + axis] = high;
      if (highestLow - low > widestSpread) [widestAxis, widestSpread] = [axis, highestLow - low];
    }
    if (end - start <= leafSize) return;
    const middle = (start + end) >> 1;
    this.partition(widestAxis, start, middle, end);
    this.build(2 * node, start, middle);
    this.build(2 * node + 1, middle, end);
  }

  /** Hoare's selection: moves the boxes with the smaller low ends along `axis` in front of `middle`. */
  private partition(axis: number, start: number, middle: number, end: number): void {
    const { order, boxes } = this;
    const width = 2 * this.dimension;
    for (let left = start, right = end - 1; left < right; ) {
      const pivot = boxes[width * order[middle] + axis];
      let rising = left;
      let falling = right;
      while (rising <= falling) {
        while (boxes[width * order[rising] + axis] < pivot) rising++;
        while (boxes[width * order[falling] + axis] > pivot) falling--;
        if (rising > falling) break;
        const moved = order[rising];
        order[rising++] = order[falling];
        order[falling--] = moved;
      }
      if (falling < middle) left = rising;
      if (middle < rising) right = falling;
    }
  }
}

/** A tree of the cubes of half-width `radius(point)` around `points`, which is [point][axis]. */
export function treeAround(dimension: number, points: Float64Array, radius: (point: number) => number): BoxTree {
  const boxes = new Float64Array(2 * points.length);
  for (let point = 0; point < points.length / dimension; point++) {
    const reach = radius(point);
    for (let axis = 0; axis < dimension; axis++) {
      boxes[2 * dimension * point + axis] = points[dimension * point + axis] - reach;
      boxes[2 * dimension * point + dimension + axis] = points[dimension * point + axis] + reach;
    }
  }
  return new BoxTree(dimension, boxes);
}
