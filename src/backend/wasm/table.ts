import { range } from '../../common/arrays.js';
import type { Table, TableLayout } from '../backend.js';
import type { Arithmetic } from './arithmetic.js';
import type { Machine } from './machine.js';

/** A batch of elements, one a SIMD lane, is stored as [point][component][lane], with one point if all are uniform. */
export class WasmTable implements Table {
  /** The address of [batch][address of its values, bytes from one point to the next]. */
  readonly headers: number;

  constructor(
    private readonly machine: Machine,
    private readonly arithmetic: Arithmetic,
    readonly layout: TableLayout,
  ) {
    const { lanes } = arithmetic;
    const pointBytes = 16 * layout.components;
    let total = 0;
    const relative = range(Math.ceil(layout.elements / lanes)).map((batch) => {
      const varies = layout.uniform.subarray(batch * lanes, (batch + 1) * lanes).includes(0);
      const start = total;
      total += pointBytes * (varies ? layout.points : 1);
      return [start, varies ? pointBytes : 0];
    });
    const address = machine.allocate(total);
    this.headers = machine.store(
      'u32',
      relative.flatMap(([start, stride]) => [address + start, stride]),
    );
  }

  set(element: number, values: Float64Array): void {
    const { lanes, real } = this.arithmetic;
    const { components, points } = this.layout;
    const [address, stride] = this.machine.integers(this.headers + 8 * Math.floor(element / lanes), 2);
    const stored = stride === 0 ? 1 : points;
    const target = this.machine.reals(real, address, stored * components * lanes);
    for (let point = 0, at = element % lanes; point < stored; point++) {
      for (let component = 0; component < components; component++, at += lanes)
        target[at] = values[component * points + point];
    }
  }
}
