// A Helmholtz operator that is set up once, and then applied or solved with many times.

import { type Backend, type Vector, vectorFrom } from '../backend/backend.js';
import { statements } from '../backend/statements.js';
import { openHelmholtz } from '../case/helmholtz.js';
import { progressOf, type SolveOptions } from '../case/options.js';
import { type Host, Run } from '../case/run.js';
import { type NodalArray, requireNodal } from '../case/supplies.js';
import { InputError } from '../common/errors.js';
import { Memo, once } from '../common/memo.js';
import { Corrector } from '../solvers/corrector.js';
import { isConverged } from '../solvers/refinement.js';
import { isBuffer, Residence } from './resident.js';
import type { Operator, OperatorCase, OperatorSolve, Values } from './types.js';

type Opened = Awaited<ReturnType<typeof openHelmholtz>>;

/** What a unit source at each node adds to the system's load. */
function sourceWeights({ space, system }: Opened): Float64Array {
  const mass = new Float64Array(space.nodes);
  space.forEachElement((element, geometry) => space.scatter(geometry.mass, element, mass));
  return mass.map((value) => value * system.scale);
}

/** A solve in f32 that never leaves the device. */
function solverOnDevice({ system, plan, stopping }: Opened, weights: Float64Array) {
  const backend = plan.backends.working;
  const { krylov, applyWorking, meanWeights, scale } = system;
  const { nodes, fixed } = system.operator.restriction;
  const free = Float64Array.from(fixed ?? [], (flag) => 1 - flag);
  const [given, start, mass, mask] = [system.load, system.boundaryValues, weights, free].map((values) =>
    vectorFrom(backend, values),
  );
  // The load's vector goes on to hold the right side, and the source's the solution.
  const [source, load] = [backend.vector({ nodes }), backend.vector({ nodes })];
  const [total, volume] = [backend.scalar(), backend.scalar()];
  const operands = { given, start, mass, mask, source, load, total, volume, scale, r: krylov.residual };
  const map = (text: string) => backend.map(statements(operands, text));
  const whenSingular = (...texts: string[]) => (meanWeights ? texts.map(map) : []);
  const before = [
    applyWorking(start, krylov.residual),
    map('r = mask*(given + mass*source + scale*load) - r\nload = r\nsource = start'),
    whenSingular('total = sum(r)\nvolume = sum(mass)', 'r = r - total/volume*mass'),
  ];
  const after = whenSingular('total = sum(mass*source)', 'source = source - total/volume');
  const corrector = new Corrector(krylov, source, load, { ...stopping, tolerance: Math.max(stopping.tolerance, 1e-6) });
  return { source, load, before, after, corrector, clear: map('source = 0\nload = 0') };
}

export async function createOperator(host: Host, input: OperatorCase, options: SolveOptions = {}): Promise<Operator> {
  const run = new Run(host, { equation: 'helmholtz', ...input }, options);
  if (run.entry.equation !== 'helmholtz' || run.method !== 'galerkin')
    throw new InputError("an operator is that of helmholtz, by Galerkin's method. Use createFlow or solve.", [
      'equation',
    ]);
  const opened = await openHelmholtz(run, run.entry);
  const { space, plan, system, solver, stopping } = opened;
  const { working, precise } = plan.backends;
  const residence = new Residence(run, plan, space);
  // These are made when first needed.
  const products = new Memo<{ input: Vector; output: Vector; steps: object[] }>();
  const weights = once(() => sourceWeights(opened));
  const deviceSolver = once(() => solverOnDevice(opened, weights()));

  const productOn = (backend: Backend) =>
    products.get(backend, '', () => {
      const [input, output] = [backend.vector(space), backend.vector(space)];
      const unscale = backend.map(statements({ output, scale: system.scale }, 'output = output/scale'));
      return {
        input,
        output,
        steps: [(backend === precise ? system.apply : system.applyWorking)(input, output), unscale],
      };
    });

  async function solveWithArrays<Output extends Values>(
    { source, load, into }: OperatorSolve<Output>,
    onProgress: ReturnType<typeof progressOf>,
  ) {
    const total = system.load.slice();
    const { fixed } = system.operator.restriction;
    for (const [name, given] of Object.entries({ source, load })) {
      if (given === undefined) continue;
      const values = requireNodal(given as NodalArray, space, [name]);
      const factors = name === 'source' ? weights() : undefined;
      for (let node = 0; node < total.length; node++)
        if (!fixed?.[node]) total[node] += values[node] * (factors?.[node] ?? system.scale);
    }
    const { solution, iterations, residual, ending, warnings } = await solver(total, { ...stopping, onProgress });
    const converged = isConverged(ending);
    return { solution: residence.deliver(solution, into), converged, iterations, residual, notes: warnings };
  }

  async function solveWithBuffers<Output extends Values>(
    { source, load, into }: OperatorSolve<Output>,
    onProgress: ReturnType<typeof progressOf>,
  ) {
    for (const [name, given] of Object.entries({ source, load }))
      if (isBuffer(given)) residence.deviceFor(working, given, name, 'COPY_SRC');
    const onDevice = deviceSolver();
    working.run([onDevice.clear]);
    if (source !== undefined) residence.write(working, onDevice.source, source, 'source');
    if (load !== undefined) residence.write(working, onDevice.load, load, 'load');
    working.run(onDevice.before);
    // The unit of the method's norms is shared with the solves of arrays, which expect it to be one.
    const { iterations, norm, failure } = await onDevice.corrector
      .solve((batch) => onProgress(batch.iterations, batch.norm))
      .finally(() => working.set(system.krylov.unit, 1));
    working.run(onDevice.after);
    return {
      solution: await residence.read(working, onDevice.source, into),
      converged: !failure,
      iterations,
      residual: norm,
      notes: [],
    };
  }

  return {
    ...residence.describe(),
    apply: (given, into) =>
      residence.inTurnWith([given], ([values]) => {
        const backend = isBuffer(values) || isBuffer(into) ? working : precise;
        const { input, output, steps } = productOn(backend);
        residence.write(backend, input, values, 'input');
        backend.run(steps);
        return residence.read(backend, output, into);
      }),
    solve: (request = {}) =>
      residence.inTurnWith([request.source, request.load], ([source, load]) => {
        const { source: _source, load: _load, into, signal, onProgress, ...unknown } = request;
        if (ArrayBuffer.isView(request) || isBuffer(request) || Object.keys(unknown).length > 0)
          throw new InputError('solve takes an object with keys among source, load, into, signal and onProgress.');
        signal?.throwIfAborted();
        residence.requireOutput(into);
        const report = progressOf({ signal, onProgress });
        return ([source, load, into].some(isBuffer) ? solveWithBuffers : solveWithArrays)(
          { source, load, into },
          async (...state) => {
            await report(...state);
            residence.requireAlive();
          },
        );
      }),
  };
}
