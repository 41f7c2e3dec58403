import type { Scalar, Vector } from '../backend.js';
import { layersOf, type Statements, valuesOf } from '../statements.js';
import { accumulate, arithmeticOf, demote, emitFormulas, flushSum, promoteLow } from './arithmetic.js';
import { type Code, i32, loader, operator, simd, v128 } from './encoding.js';
import { Job, lineNodes, type Machine, padded, shareStart, type WasmVector } from './machine.js';

const integerLanes = { splat: operator(simd(17)), add: operator(simd(174)), below: operator(simd(58)) };
const loadLowHalf = loader(simd(93));
const storeLowHalf = (address: Code, value: Code): Code => [address, value, simd(91), 0, 0, 0];

/** Sums move to f64 after this many nodes. */
const blockNodes = 1024;

/** The writes and sums of a map. */
export function mapStep(machine: Machine, statements: Statements<Vector | Scalar>): () => void {
  const { operands, sums, reduction } = statements;
  const first = operands.find((operand) => operand.kind === 'vector');
  if (first === undefined) return () => {};
  const layers = layersOf(statements);
  const job = new Job(machine, machine.tasksFor(first.length * layers.length));
  const totals = sums.map(({ target }) => job.sum(operands[target] as Scalar, reduction));
  for (const layer of layers) emitLayer(machine, job, { ...statements, operands: layer }, totals);
  return job.finish();
}

/** If any vector is f64 the work is, and f32 vectors are converted on the way. `totals` are where the sums go. */
function emitLayer(machine: Machine, job: Job, statements: Statements<Vector | Scalar>, totals: Code[]): void {
  const { operands, writes, sums, reduction } = statements;
  const vectors = operands.filter((operand) => operand.kind === 'vector') as WasmVector[];
  const arithmetic = arithmeticOf(vectors.some(({ real }) => real === 'f64') ? 'f64' : 'f32');
  const { lanes } = arithmetic;
  const { length, layout } = vectors[0];
  const ghosts = layout.halo?.ghosts ?? 0;
  const { main } = job;
  const startOf = (task: number) => lineNodes * shareStart(padded(length) / lineNodes, job.tasks, task);

  const node = main.let('i32', job.word(startOf));
  const end = main.let(
    'i32',
    job.word((task) => startOf(task + 1)),
  );
  const held = operands.map((operand) =>
    operand.kind === 'scalar'
      ? main.let('v128', arithmetic.loadScalar(job.word(machine.addressOf(operand))))
      : main.let('i32', job.word((operand as WasmVector).address)),
  );
  const realOf = (index: number) => (operands[index] as WasmVector).real;
  const addressOf = (index: number) => i32.item(held[index].get, node.get, realOf(index) === 'f32' ? 4 : 8);
  const load = (index: number) => {
    if (operands[index].kind === 'scalar') return held[index].get;
    return realOf(index) === arithmetic.real ? v128.load(addressOf(index)) : promoteLow(loadLowHalf(addressOf(index)));
  };

  // A mask keeps the ghosts, and the rubbish after the last node, out of the sums. Counted from the first node that is no
  // ghost, both are large unsigned numbers.
  const laneNumbers = v128.constant(lanes === 4 ? Int32Array.of(0, 1, 2, 3) : Int32Array.of(0, 0, 1, 1));
  const laneNodes = main.let(
    'v128',
    integerLanes.add(integerLanes.splat(i32.subtract(node.get, job.word(ghosts))), laneNumbers),
  );
  const limit = main.let('v128', integerLanes.splat(job.word(length - ghosts)));
  const stride = main.let('v128', integerLanes.splat(job.word(lanes)));
  const partials = sums.map(() => main.let('v128', v128.zero));

  main.loop(node, end.get, 0, () => {
    const blockEnd = i32.add(node.get, i32.constant(blockNodes));
    main.loop(node, i32.select(blockEnd, end.get, i32.below(blockEnd, end.get)), lanes, () => {
      const values = emitFormulas(main, arithmetic, valuesOf(writes, sums), load);
      for (const [at, { target }] of writes.entries()) {
        const address = addressOf(target);
        main.emit(
          realOf(target) === arithmetic.real
            ? v128.store(address, 0, values[at])
            : storeLowHalf(address, demote(values[at])),
        );
      }
      for (const [at, partial] of partials.entries()) {
        const term = v128.and(values[writes.length + at], integerLanes.below(laneNodes.get, limit.get));
        main.emit(accumulate(arithmetic, reduction, partial, term));
      }
      main.emit(laneNodes.set(integerLanes.add(laneNodes.get, stride.get)));
    });
    for (const [at, partial] of partials.entries()) main.emit(flushSum(arithmetic, reduction, partial, totals[at]));
  });
}
