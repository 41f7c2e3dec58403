import type { Sparse } from '../../common/sparse.js';
import type { Arithmetic } from './arithmetic.js';
import { i32 } from './encoding.js';
import { Job, type Machine, shareStart, type WasmVector } from './machine.js';

/** Addresses. The starts count entries, and the indices are byte offsets into a vector. */
export type StoredSparse = Record<'starts' | 'indices' | 'values', number>;

export const storeSparse = (
  machine: Machine,
  { real, bytes }: Arithmetic,
  { starts, indices, values }: Sparse,
): StoredSparse => ({
  starts: machine.store('u32', starts),
  indices: machine.store(
    'u32',
    indices.map((column) => column * bytes),
  ),
  values: machine.store(real, values),
});

export function sparseStep(
  machine: Machine,
  arithmetic: Arithmetic,
  matrix: Sparse,
  stored: StoredSparse,
  input: WasmVector,
  output: WasmVector,
): () => void {
  const { one, bytes, real } = arithmetic;
  const job = new Job(machine, machine.tasksFor(matrix.values.length / 4));
  const { main } = job;
  const [starts, indices, values, from, to] = [
    stored.starts,
    stored.indices,
    stored.values,
    input.address,
    output.address,
  ].map((address) => main.let('i32', job.word(address)).get);
  const row = main.let(
    'i32',
    job.word((task) => shareStart(matrix.rows, job.tasks, task)),
  );
  main.loop(
    row,
    job.word((task) => shareStart(matrix.rows, job.tasks, task + 1)),
    1,
    () => {
      const bound = (field: number) => i32.load(i32.item(starts, row.get, 4), field);
      const [at, total] = [main.let('i32', bound(0)), main.let(real, one.zero)];
      main.loop(at, bound(4), 1, () => {
        const term = one.multiply(
          one.load(i32.item(values, at.get, bytes)),
          one.load(i32.add(from, i32.load(i32.item(indices, at.get, 4)))),
        );
        main.emit(total.set(one.add(total.get, term)));
      });
      main.emit(one.store(i32.item(to, row.get, bytes), 0, total.get));
    },
  );
  return job.finish();
}
