import { type Command, InvalidArgumentError } from 'commander';
import type { BackendName } from '../../backend/backend.js';
import { backendChoices } from '../../backend/select.js';
import { BackendError } from '../../common/errors.js';
import {
  type BenchmarkPlan,
  type Benchmarks,
  plotBenchmarks,
  runBenchmarks,
  summarizeBenchmarks,
} from '../../diagnostics/benchmark.js';
import { summarizeDiscs, timeDiscs } from '../../diagnostics/collocation.js';
import { summarizeKershaw } from '../../diagnostics/kershaw.js';
import { summarizeRates } from '../../diagnostics/least-squares.js';
import { summarizeSteps } from '../../diagnostics/time-step.js';
import { maxOrder } from '../../mesh/space.js';
import { requireWritable, writeAtomically } from '../files.js';
import { nodeHost } from '../host.js';
import { threadsOption, wholeNumber } from '../options.js';
import { raceNek5000, raceNekbone, summarizeFlowRace, summarizeRaces } from '../peers.js';

export interface BenchOptions {
  backend?: BackendName[];
  orders: number[];
  sizes?: number[];
  kershaw: number[];
  disc: number[];
  threads?: number;
  nekbone?: string;
  nek5000?: string;
  plot?: string;
  json?: boolean;
}

const listOf =
  <Item>(parse: (text: string) => Item) =>
  (text: string) =>
    text.split(',').map((item) => parse(item.trim()));

function backendName(text: string): BackendName {
  const names: readonly string[] = backendChoices.slice(1);
  if (names.includes(text)) return text as BackendName;
  throw new InvalidArgumentError(`Choose among ${names.join(', ')}.`);
}

function epsilon(text: string): number {
  if (Number(text) > 0 && Number(text) <= 1) return Number(text);
  throw new InvalidArgumentError('Expected a number above 0 and at most 1.');
}

/** The options of `lobatto bench`, which `npm run bench` shares. */
export function addBenchOptions(command: Command): Command {
  return command
    .option(
      '--backend <names>',
      'backends, with commas (default: webgpu if there is an adapter, and wasm)',
      listOf(backendName),
    )
    .option('--orders <list>', 'polynomial orders, with commas', listOf(wholeNumber(maxOrder)), [3, 5, 7, 9, 12])
    .option(
      '--sizes <list>',
      'problem sizes in element-local points (default: to suit each backend)',
      listOf(wholeNumber(2 ** 26)),
    )
    .option('--kershaw <list>', 'eps of the Kershaw meshes to solve with Jacobi and multigrid', listOf(epsilon), [0.3])
    .option(
      '--disc <list>',
      'orders at which to time the fast solvers on a disc',
      listOf(wholeNumber(1024)),
      [64, 128, 256, 512],
    )
    .addOption(threadsOption())
    .option('--nekbone <path>', 'also race a built Nekbone, under mpirun')
    .option('--nek5000 <folder>', 'also race a Nek5000 built for the Taylor-Green vortex, under mpirun')
    .option('--plot <file>', 'write an SVG plot')
    .option('--json', 'print the results as one JSON object');
}

/** Where the kernels run: in this process, or in a browser. */
export interface Venue {
  hasAdapter(): Promise<boolean>;
  run(plan: BenchmarkPlan): Promise<Benchmarks>;
}

export const reportProgress = (text: string): void => void process.stderr.write(`Timing ${text}\n`);

const thisProcess: Venue = {
  async hasAdapter() {
    try {
      (await nodeHost().openGpu(true)).release();
      return true;
    } catch (error) {
      if (error instanceof BackendError) return false;
      throw error;
    }
  },
  run: (plan) => runBenchmarks(nodeHost(), plan, reportProgress),
};

export async function bench(options: BenchOptions, venue: Venue = thisProcess): Promise<number> {
  const { orders, sizes, threads, nekbone, nek5000, plot } = options;
  if (plot !== undefined) requireWritable(plot);
  const host = nodeHost();
  if (nekbone !== undefined) reportProgress('Nekbone against wasm');
  const races = nekbone === undefined ? undefined : await raceNekbone(host, nekbone, threads ?? host.threads);
  if (nek5000 !== undefined) reportProgress('Nek5000 against wasm');
  const flowRace = nek5000 === undefined ? undefined : await raceNek5000(host, nek5000, threads ?? host.threads);
  const backends = options.backend ?? ((await venue.hasAdapter()) ? ['webgpu', 'wasm'] : ['wasm']);
  const { kernels, solves, steps, operators } = await venue.run({
    backends,
    orders,
    sizes,
    epsilons: options.kershaw,
    leastSquares: true,
    threads,
  });
  reportProgress('the fast solvers on a disc');
  const discs = await timeDiscs(host, options.disc);
  const tables = [
    summarizeBenchmarks(kernels),
    summarizeKershaw(solves),
    summarizeSteps(steps),
    summarizeRates(operators),
    summarizeDiscs(discs),
    ...(races ? [summarizeRaces(races)] : []),
    ...(flowRace ? [summarizeFlowRace(flowRace)] : []),
  ];
  process.stdout.write(
    `${options.json ? JSON.stringify({ kernels, solves, steps, operators, discs, races, flowRace }) : tables.join('\n\n')}\n`,
  );
  if (plot !== undefined) writeAtomically(plot, plotBenchmarks(kernels));
  return 0;
}
