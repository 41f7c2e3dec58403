// CEED's bake-off problems on curved hexahedra: BK5, the element operator alone, and BP5, a whole CG iteration.
import { type Backend, type BackendName, vectorFrom } from '../backend/backend.js';
import { ReferenceBackend } from '../backend/reference/reference.js';
import { type Backends, openBackends } from '../backend/select.js';
import { statements } from '../backend/statements.js';
import type { Host } from '../case/run.js';
import { seededValues } from '../common/arrays.js';
import { formatNumber, formatTable } from '../common/text.js';
import { type Chart, plotSvg } from '../formats/plot.js';
import { unassembled } from '../mesh/numbering.js';
import { jacobiCg } from '../solvers/jacobi-cg.js';
import { inverseDiagonal } from '../solvers/krylov.js';
import { type KershawResult, timeKershaw } from './kershaw.js';
import { type OperatorRates, timeLeastSquares } from './least-squares.js';
import { bestTime, type Sample, sampleOperators } from './samples.js';
import { type StepTiming, timeStep } from './time-step.js';

export interface BenchmarkPlan {
  readonly backends: readonly BackendName[];
  readonly orders: readonly number[];
  /** Element-local points, which each mesh comes close to. The default suits each backend. */
  readonly sizes?: readonly number[];
  /** Kershaw meshes to solve. */
  readonly epsilons: readonly number[];
  readonly leastSquares?: boolean;
  readonly threads?: number;
}

export interface Measurement {
  readonly problem: 'BK5' | 'BP5';
  readonly order: number;
  /** The size that was asked for. */
  readonly size: number;
  readonly elements: number;
  readonly points: number;
  readonly pointsPerSecond: number;
  /** From the count of words that the kernels must move. */
  readonly bytesPerSecond: number;
}

export interface BackendResults {
  readonly backend: BackendName;
  readonly real: string;
  readonly adapter: string;
  /** The bytes a second of a vector update far larger than any cache, on the same backend in the same run. */
  readonly streaming: number;
  readonly measurements: Measurement[];
}

export interface Benchmarks {
  readonly kernels: BackendResults[];
  readonly solves: KershawResult[];
  readonly steps: StepTiming[];
  readonly operators: OperatorRates[];
}

const wordBytes = ({ real }: Backend) => (real === 'f32' ? 4 : 8);

/** A software adapter and the reference backend are a hundred times slower than the rest. */
const isSlow = ({ name, adapter }: Backend) => name === 'reference' || adapter.includes('software');

async function streamingRate(backend: Backend): Promise<number> {
  // 128 MiB a vector is past any cache.
  const length = (isSlow(backend) ? 2 ** 24 : 2 ** 27) / wordBytes(backend);
  const values = seededValues(length);
  const [a, b, c] = [0, 1, 2].map(() => vectorFrom(backend, values));
  // In place, since a CPU reads a line before it writes it, and a fourth, hidden stream would lower the figure.
  const step = backend.map(statements({ a, b, c }, 'a = 0.5*a + b + c'));
  return (4 * length * wordBytes(backend)) / (await bestTime((runs) => backend.time(() => backend.run([step], runs))));
}

/** Bytes a local point in one operator application, and in the rest of a CG iteration; docs/performance.md derives them. */
export function trafficPerPoint(
  backend: Backend,
  order: number,
  nodesPerPoint: number,
  affine = false,
): { operator: number; vectors: number } {
  const word = wordBytes(backend);
  const factors = affine ? 6 / (order + 1) ** 3 : 6;
  const shared = nodesPerPoint === 1 ? 0 : 1 - ((order - 1) / (order + 1)) ** 3;
  // A GPU reads an index and an input a point, clears the output, and reads it back only at shared nodes.
  // A CPU reads two indices a point, and its cache takes each node's input in once and its output in and out once.
  const operator =
    backend.name === 'webgpu'
      ? word * (factors + 3 + shared + nodesPerPoint)
      : word * (factors + 3 * nodesPerPoint) + 8;
  return { operator, vectors: word * 10 * nodesPerPoint };
}

/** Sets up a sample, and returns functions that time runs of BK5 and iterations of BP5 on it. */
export async function prepareProblems(backend: Backend, sample: Sample) {
  const { space, operators, diagonal, load } = await sampleOperators(sample, [backend]);
  const cg = jacobiCg(backend, await backend.helmholtz(operators[0]), inverseDiagonal(backend, diagonal));
  const local = unassembled(space.shape, space.elements);
  const applyLocally = await backend.helmholtz({ ...operators[0], restriction: local });
  const step = applyLocally(vectorFrom(backend, seededValues(local.nodes)), backend.vector(local));
  return {
    space,
    BK5: (runs: number) => backend.time(() => backend.run([step], runs)),
    /** By the host's clock, as a solve's readbacks are part of its cost. Short solves keep f32 from underflowing. */
    BP5: async (iterations: number) => {
      const batch = Math.min(100, Math.max(20, iterations));
      backend.write(cg.residual, load);
      await backend.get([]);
      const start = performance.now();
      await cg.solve({ norm: 0, maxIterations: batch });
      return (((performance.now() - start) / 1000) * iterations) / batch;
    },
  };
}

/** A box of about `points` local points, as near a cube as whole elements allow. */
function boxFor(order: number, points: number): number[] {
  const elements = Math.max(1, points / (order + 1) ** 3);
  const first = Math.round(Math.cbrt(elements));
  const second = Math.round(Math.sqrt(elements / first));
  return [first, second, Math.max(1, Math.round(elements / first / second))];
}

export async function runBenchmarks(
  host: Host,
  plan: BenchmarkPlan,
  onProgress?: (text: string) => void,
): Promise<Benchmarks> {
  const results: BackendResults[] = [];
  const solves: KershawResult[] = [];
  const steps: StepTiming[] = [];
  const operators: OperatorRates[] = [];
  for (const name of plan.backends) {
    for (const precision of name === 'wasm' ? (['double', 'single'] as const) : [undefined]) {
      // Each measurement gets a fresh backend, so that memory does not pile up.
      const using = async <Outcome>(use: (backend: Backend) => Promise<Outcome>) => {
        const backends: Backends = await openBackends(host, { backend: name, precision, threads: plan.threads });
        return use(backends.working).finally(backends.dispose);
      };
      const { slow, ...heading } = await using(async (backend) => {
        const { real, adapter } = backend;
        return { backend: name, real, adapter, slow: isSlow(backend), streaming: await streamingRate(backend) };
      });
      const measurements: Measurement[] = [];
      for (const order of plan.orders) {
        for (const size of plan.sizes ?? (slow ? [2 ** 14] : [2 ** 15, 2 ** 18, 2 ** 21])) {
          onProgress?.(`${name} ${heading.real}, order ${order}, ${size.toLocaleString('en-US')} points`);
          await using(async (backend) => {
            const { space, ...problems } = await prepareProblems(backend, { order, elements: boxFor(order, size) });
            const points = space.nodeOf.length;
            const { operator, vectors } = trafficPerPoint(backend, order, space.nodes / points);
            for (const [problem, bytes] of [
              ['BK5', trafficPerPoint(backend, order, 1).operator],
              ['BP5', operator + vectors],
            ] as const) {
              const pointsPerSecond = points / (await bestTime(problems[problem]));
              measurements.push({
                problem,
                order,
                size,
                elements: space.elements,
                points,
                pointsPerSecond,
                bytesPerSecond: bytes * pointsPerSecond,
              });
            }
          });
        }
      }
      results.push({ ...heading, measurements });
      for (const epsilon of precision === 'single' ? [] : plan.epsilons) {
        onProgress?.(`${name}, Kershaw at eps = ${epsilon}`);
        solves.push(await timeKershaw(host, name, epsilon, slow, plan.threads));
      }
      if (plan.leastSquares) operators.push(await using((backend) => timeLeastSquares(backend, slow)));
      if (precision === 'single') continue;
      onProgress?.(`${name}, a time step`);
      steps.push(await timeStep(host, name, slow, plan.threads));
    }
  }
  if (plan.leastSquares) operators.push(await timeLeastSquares(new ReferenceBackend(), true));
  return { kernels: results, solves, steps, operators };
}

export function summarizeBenchmarks(results: readonly BackendResults[]): string {
  const sections = results.map(({ backend, real, adapter, streaming, measurements }) => {
    const cells = ({ pointsPerSecond, bytesPerSecond }: Measurement) => [
      formatNumber(pointsPerSecond / 1e6, 3),
      formatNumber(bytesPerSecond / 1e9, 3),
      `${Math.round((100 * bytesPerSecond) / streaming)}%`,
    ];
    const rows = measurements.flatMap((first, at) =>
      first.problem === 'BK5'
        ? [[String(first.order), String(first.elements), ...cells(first), ...cells(measurements[at + 1])]]
        : [],
    );
    const heading = ['Order', 'Elements', 'BK5 Mpt/s', 'GB/s', 'of stream', 'BP5 Mpt/s', 'GB/s', 'of stream'];
    return `${backend} ${real} on ${adapter}; it streams ${formatNumber(streaming / 1e9, 3)} GB/s\n${formatTable([heading, ...rows])}`;
  });
  return [
    ...sections,
    'Mpt/s is millions of element-local points a second. Over 100% means that the problem fits a cache.',
  ].join('\n\n');
}

/** Throughput against order, with a line for each backend and size. */
export function plotBenchmarks(results: readonly BackendResults[]): string {
  const chartOf = (problem: Measurement['problem'], title: string): Chart => {
    const series = results.flatMap(({ backend, real, adapter, measurements }) => {
      const own = measurements.filter((measurement) => measurement.problem === problem);
      return [...new Set(own.map(({ size }) => size))].map((size) => ({
        name: `${backend} ${real}${adapter.includes('software') ? ' (software adapter)' : ''}, about ${size.toLocaleString('en-US')} points`,
        points: own
          .filter((measurement) => measurement.size === size)
          .map(({ order, pointsPerSecond }) => [order, pointsPerSecond / 1e6] as const),
      }));
    });
    return { title, xLabel: 'order N', yLabel: 'million points a second', series };
  };
  return plotSvg([chartOf('BK5', 'BK5: the element operator'), chartOf('BP5', 'BP5: a CG iteration')]);
}
