// The command line under the real launchers, on this machine only.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { decode } from 'fast-png';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { relativeDifference } from '../../src/common/arrays.js';
import { everything } from '../flows.js';
import { scratchFolder, unitBox } from '../support.js';

const launchers = {
  'Open MPI': [
    'mpirun.openmpi',
    '--oversubscribe',
    '--allow-run-as-root',
    '--mca',
    'btl',
    'self,vader',
    '--mca',
    'oob_tcp_if_include',
    'lo',
  ],
  MPICH: ['mpirun.mpich', '-launcher', 'fork', '-hosts', '127.0.0.1', '-genv', 'UCX_TLS', 'self,sm'],
};

/** With no ranks, there is no launcher. */
function start(launcher, ranks, folder, entry, flags = [], env = {}) {
  const path = join(folder, 'case.json');
  writeFileSync(path, JSON.stringify(entry));
  const [program, ...args] = [
    ...(ranks ? [...launchers[launcher], '-np', String(ranks)] : []),
    process.execPath,
    resolve('dist/cli.js'),
    'run',
    path,
    '--json',
    '--out',
    folder,
    ...flags,
  ];
  const child = spawn(program, args, { env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
  onTestFinished(() => void child.kill());
  const ended = Promise.all([once(child, 'exit'), text(child.stdout), text(child.stderr)]).then(
    ([[status], stdout, stderr]) => {
      expect(stderr).not.toMatch(/^\s+at .+:\d+:\d+/m);
      // MPICH's launcher adds its own notice of a failure to standard output.
      const reports = stdout.split('\n').filter((line) => line.startsWith('{'));
      expect(reports.length).toBeLessThan(2);
      return {
        status,
        stderr,
        report: reports[0] && JSON.parse(reports[0]),
        errors: stderr.match(/^(Error|Failed).*/gm) ?? [],
      };
    },
  );
  /** The process of one rank, found among the launcher's descendants. */
  const pidOf = (rank) => {
    const below = (pid) =>
      readdirSync(`/proc/${pid}/task`)
        .flatMap((task) => readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').split(' ').filter(Boolean))
        .flatMap((each) => [each, ...below(each)]);
    return Number(
      below(child.pid).find((pid) =>
        new RegExp(`\0(OMPI_COMM_WORLD|PMI)_RANK=${rank}\0`).test(readFileSync(`/proc/${pid}/environ`, 'latin1')),
      ),
    );
  };
  return Object.assign(ended, { pidOf });
}

const quadratic = {
  equation: 'helmholtz',
  order: 4,
  mesh: unitBox([4, 3]),
  source: -4,
  boundaries: { default: { dirichlet: 'x^2 + y^2' } },
  exact: 'x^2 + y^2',
  solver: { tolerance: 1e-12 },
};
const flow = {
  ...everything,
  solver: { tolerance: 1e-12 },
  output: { ...everything.output, every: 0.1, checkpointEvery: 0.1 },
};
const answersOf = ({ probes: [{ u, v, p, T }], integrals, forces }) =>
  Float64Array.of(u, v, p, T, integrals.heat, ...forces.ymin);
const checkpointsIn = (folder) => readdirSync(folder).filter((name) => name.endsWith('.checkpoint'));
const endless = { ...flow, time: { end: 1e6, step: 0.02 }, output: { checkpointEvery: 0.2 } };

describe.each(Object.keys(launchers))('%s', (launcher) => {
  const run = (...given) => start(launcher, ...given);

  test('four ranks give one report, and a .pvtu file that VTK reads', async () => {
    const folder = scratchFolder();
    const { status, report, stderr } = await run(
      4,
      folder,
      { ...quadratic, output: { file: 'u.vtu', probes: [[0.5, 0.5]] } },
      ['--verify'],
    );
    expect([status, stderr.match(/^Wrote/gm).length]).toEqual([0, 2]);
    expect(report).toMatchObject({ ranks: 4, elements: 12, nodes: 221, probes: [{ u: expect.closeTo(0.5, 10) }] });
    expect(Math.max(report.errors.u.max, report.referenceDifference)).toBeLessThan(1e-10);
    const samples = JSON.parse(
      execFileSync(process.env.VTK_PYTHON ?? '/usr/bin/python3', ['test/vtk/sample.py', join(folder, 'u.pvtu'), 'u'], {
        encoding: 'utf8',
      }),
    );
    expect(samples.length).toBe(36);
    for (const [x, y, , u] of samples) expect(u).toBeCloseTo(x * x + y * y, 9);
  });

  test('a flow goes on from its checkpoint on other numbers of ranks', async () => {
    const [whole, broken] = [scratchFolder(), scratchFolder()];
    const until = (end) => ({ ...flow, time: { end, step: 0.02 } });
    const unbroken = await run(0, whole, until(0.3));
    await run(2, broken, until(0.1));
    await run(0, broken, until(0.2), ['--resume']);
    const { report } = await run(3, broken, until(0.3), ['--resume']);
    expect(report).toMatchObject({ ranks: 3, resumedFrom: 0.2, steps: 15 });
    expect(relativeDifference(answersOf(report), answersOf(unbroken.report))).toBeLessThan(1e-9);
    expect(readFileSync(join(broken, 'case.pvd'), 'utf8').match(/case-[^"]*/g)).toEqual([
      'case-0000.pvtu',
      'case-0001.pvtu',
      'case-0002.vtu',
      'case-0003.pvtu',
    ]);
    const timesIn = (folder) => readFileSync(join(folder, 'case-forces.csv'), 'utf8').match(/^[^,]*/gm);
    expect(timesIn(broken)).toEqual(timesIn(whole));
  });

  test.each([
    ['on every rank', { boundaries: { roof: { dirichlet: 0 } } }, /^Error: .*no boundary "roof"/],
    ['on the last rank alone', { source: 'x > 0.8 ? log(-x) : 0' }, /^Error on rank 2: .*source: it is NaN/],
  ])('bad input %s ends all with one message', async (_, change, message) => {
    const { status, errors } = await run(3, scratchFolder(), { ...quadratic, mesh: unitBox([6, 1]), ...change });
    expect([status, errors]).toEqual([2, [expect.stringMatching(message)]]);
  });

  test('a signal to one rank stops all with a checkpoint, and a killed rank leaves the last one usable', async () => {
    const folder = scratchFolder();
    let known = [];
    const stop = async (signal, flags) => {
      const running = run(2, folder, endless, flags);
      await vi.waitFor(() => expect(checkpointsIn(folder).some((name) => !known.includes(name))).toBe(true), 60_000);
      process.kill(running.pidOf(1), signal);
      const ended = await running;
      known = checkpointsIn(folder);
      return ended;
    };
    const { status, report } = await stop('SIGTERM', []);
    expect([status, report.interrupted]).toEqual([143, true]);
    expect((await stop('SIGKILL', ['--resume'])).status).not.toBe(0);
    const end = 0.02 * Number(/\d+/.exec(known.sort().at(-1))) + 0.1;
    expect(
      (await run(0, folder, { ...endless, time: { end, step: 0.02 } }, ['--resume'])).report.resumedFrom,
    ).toBeGreaterThan(report.time);
  });

  test("a library that is missing, or is not the launcher's, is an error and runs nothing", async () => {
    for (const [library, message] of [
      ['libmissing.so', /no MPI library loaded; tried libmissing/],
      ...(launcher === 'Open MPI' ? [['libmpich.so.12', /started 2 ranks, but .* found 1/]] : []),
    ]) {
      const folder = scratchFolder();
      const { status, errors } = await run(2, folder, { ...quadratic, output: { file: 'u.vtu' } }, [], {
        LOBATTO_MPI: library,
        UCX_TLS: 'self,sm',
      });
      expect([status, errors, existsSync(join(folder, 'u.vtu'))]).toEqual([4, [expect.stringMatching(message)], false]);
    }
  });
});

test("MPICH's connection, closed on the way, is an error that names the cause", async () => {
  const { status, errors } = await start('MPICH', 0, scratchFolder(), quadratic, [], {
    PMI_RANK: '0',
    PMI_SIZE: '2',
    PMI_FD: '99',
  });
  expect([status, errors]).toEqual([4, [expect.stringMatching(/npx/)]]);
});

describe('with either', () => {
  const run = (...given) => start('Open MPI', ...given);

  test('a flow on WebGPU agrees with one process on the CPU', async () => {
    const entry = { ...everything, time: { end: 0.06, step: 0.02 } };
    const [{ report }, single] = [
      await run(2, scratchFolder(), entry, ['--backend', 'webgpu']),
      await run(0, scratchFolder(), entry),
    ];
    expect([report.backend, report.precision]).toEqual(['webgpu', 'single']);
    expect(relativeDifference(answersOf(report), answersOf(single.report))).toBeLessThan(1e-3);
  });

  test('least squares runs on WebGPU', async () => {
    const { report } = await run(2, scratchFolder(), { ...quadratic, order: 3, method: 'least-squares', solver: {} }, [
      '--backend',
      'webgpu',
    ]);
    expect(report.errors.u.max).toBeLessThan(1e-8);
  });

  test('a picture is that of one process', async () => {
    const pictures = [];
    for (const ranks of [0, 3]) {
      const folder = scratchFolder();
      await run(ranks, folder, { ...quadratic, output: { file: 'u.png', picture: { width: 300 } } });
      pictures.push(decode(readFileSync(join(folder, 'u.png'))).data);
    }
    expect(pictures[1].filter((value, at) => Math.abs(value - pictures[0][at]) > 3).length).toBe(0);
  });

  test('no convergence is reported once, and collocation runs once', async () => {
    const failed = await run(2, scratchFolder(), { ...quadratic, solver: { maxIterations: 2 } });
    expect([failed.status, failed.report.converged, failed.stderr.match(/Not converged/g).length]).toEqual([
      3,
      false,
      1,
    ]);
    const { status, report } = await run(2, scratchFolder(), { ...quadratic, mesh: { disc: {} } });
    expect([status, report.ranks, report.errors.u.max < 1e-12]).toEqual([0, 1, true]);
  });
});
