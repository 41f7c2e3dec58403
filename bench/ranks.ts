// Two MPI ranks of one thread against one process of two: speed, memory, traffic and latency. It runs itself for each.
import { execFileSync } from 'node:child_process';
import { solveCase } from '../src/case/solve.js';
import { alone, Team } from '../src/common/team.js';
import { formatNumber, formatTable } from '../src/common/text.js';
import { taylorGreenCase } from '../src/diagnostics/time-step.js';
import { enableFusedMultiplyAdd, nodeHost } from '../src/node/host.js';
import { findLaunch, openWorld } from '../src/node/mpi.js';

const map = ['x + 0.05*sin(pi*x)*sin(pi*y)*sin(pi*z)', 'y + 0.05*sin(pi*x)*sin(pi*y)', 'z'];
const poisson = (side: number, solver: object) => ({
  equation: 'helmholtz',
  order: 7,
  mesh: { box: { from: [0, 0, 0], to: [1, 1, 1], elements: [side, side, side], map } },
  source: 'exp(x)',
  boundaries: { default: { dirichlet: 0 } },
  solver,
});
const vortex = (side: number, steps: number) => ({
  ...taylorGreenCase(side, 7),
  time: { end: steps * 0.005, step: 0.005 },
  output: undefined,
});

/** Each takes the elements along a side, and its length: `count` iterations or steps. */
const problems: Record<string, { count: number; entry(side: number, count: number): object }> = {
  'Jacobi CG': { count: 200, entry: (side, iterations) => poisson(side, { preconditioner: 'jacobi', iterations }) },
  'Multigrid CG': {
    count: 20,
    entry: (side, iterations) => poisson(side, { preconditioner: 'multigrid', iterations }),
  },
  'Taylor-Green step': { count: 20, entry: vortex },
};

interface Measured {
  seconds: number;
  bytes: number;
  counts: Team['counts'];
  latencies: number[];
}

/** Seconds for an all-reduce of one number, and for exchanges of one number and of a megabyte. */
function latenciesOf(team: Team): number[] {
  const exchange = (length: number) => {
    const [send, receive] = [0, 1].map(() => [{ rank: 1 - team.rank, values: new Float64Array(length) }]);
    return () => team.post(send, receive)();
  };
  return [() => team.sum(1), exchange(1), exchange(2 ** 17)].map((call) => {
    let best = Infinity;
    for (let round = 0; round < 20; round++) {
      const began = performance.now();
      for (let left = 50; left > 0; left--) call();
      best = Math.min(best, (performance.now() - began) / 5e4);
    }
    return best;
  });
}

async function measure(name: string, side: number, count: number): Promise<void> {
  enableFusedMultiplyAdd();
  const launch = findLaunch(process.env);
  const world = launch && (await openWorld(launch));
  const team = world ? new Team(world) : alone;
  const options = { backend: 'wasm', threads: 2 / team.size } as const;
  const { report } = await solveCase({ ...nodeHost(), team }, problems[name].entry(side, count), options);
  const counts = { ...team.counts };
  const bytes = team.max(1024 * process.resourceUsage().maxRSS);
  const measured: Measured = {
    seconds: report.seconds.solve,
    bytes,
    counts,
    latencies: world ? latenciesOf(team) : [],
  };
  if (team.rank === 0) console.log(JSON.stringify(measured));
  world?.finish();
}

function compare(launcher: string[]): void {
  const run = (ranks: number, ...given: (string | number)[]): Measured => {
    const [program, ...args] = [
      ...(ranks > 1 ? [...launcher, '-np', '2'] : []),
      ...process.argv.slice(0, 2),
      '--measure',
      ...given.map(String),
    ];
    return JSON.parse(execFileSync(program, args, { encoding: 'utf8' }));
  };
  const speeds = [['4096 elements', 'Threads, ms', 'Ranks, ms', 'Speed', 'Process, MB', 'A rank, MB', 'Memory']];
  const traffic = [['Rank 0, each', 'Exchanges', 'kB sent', 'All-reduces', 'kB reduced']];
  let latencies: number[] = [];
  for (const [name, { count }] of Object.entries(problems)) {
    // They take turns, and each keeps its best. A problem of eight elements shows the runtime's own memory.
    const turns = [1, 2, 1, 2, 1, 2].map((ranks) => run(ranks, name, 16, count));
    const [one, two] = [0, 1].map((side) => {
      const own = turns.filter((_, turn) => turn % 2 === side);
      const least = (key: 'seconds' | 'bytes') => Math.min(...own.map((measured) => measured[key]));
      return {
        time: (1e3 * least('seconds')) / count,
        memory: (least('bytes') - run(side + 1, name, 2, count).bytes) / 1e6,
      };
    });
    speeds.push([
      name,
      ...[one.time, two.time, one.time / two.time, one.memory, two.memory, two.memory / one.memory].map((value) =>
        formatNumber(value, 3),
      ),
    ]);
    // Taking off a run of half the length leaves out the set-up.
    const shorter = run(2, name, 16, count / 2);
    const each = (key: keyof Team['counts'], unit = 1) =>
      formatNumber((turns[1].counts[key] - shorter.counts[key]) / (count / 2) / unit, 3);
    traffic.push([name, each('exchanges'), each('bytes', 1e3), each('reductions'), each('reducedBytes', 1e3)]);
    ({ latencies } = shorter);
  }
  const [reduction, small, large] = latencies.map((seconds) => formatNumber(1e6 * seconds, 3));
  console.log(`${formatTable(speeds)}\n\n${formatTable(traffic)}\n`);
  console.log(
    `Microseconds: ${reduction} for an all-reduce, ${small} to exchange one number, ${large} to exchange 1 MiB.`,
  );
}

const [first = 'mpirun', ...rest] = process.argv.slice(2);
if (first === '--measure') await measure(rest[0], Number(rest[1]), Number(rest[2]));
else compare([first, ...rest]);
