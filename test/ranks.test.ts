// Partitioning and exchange, with threads for ranks. test/mpi has what needs MPI itself.
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MessageChannel, Worker } from 'node:worker_threads';
import { buildSync } from 'esbuild';
import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { range, relativeDifference } from '../src/common/arrays.js';
import { describeBox } from '../src/mesh/box.js';
import { connect } from '../src/mesh/connect.js';
import { elementsOfRank } from '../src/mesh/partition.js';
import { findLaunch } from '../src/node/mpi.js';
import { gpuChoice, listGpus } from '../src/node/ranks.js';
import { beltrami, everything, vortices } from './flows.js';
import { scratchFolder, solveOn, unitBox } from './support.js';

const script = './build/rank-thread.js';
buildSync({
  entryPoints: ['test/rank-thread.ts'],
  outfile: script,
  bundle: true,
  format: 'esm',
  platform: 'node',
  packages: 'external',
});
const teams = new Map();
const disband = (size) => {
  for (const worker of teams.get(size) ?? []) worker.terminate();
  teams.delete(size);
};
afterAll(() => [...teams.keys()].forEach(disband));

function startTeam(size) {
  const channels = range(size).map((rank) => range(rank).map(() => new MessageChannel()));
  const bells = new Int32Array(new SharedArrayBuffer(4 * size));
  return range(size).map((rank) => {
    const ports = range(size).map((other) => channels[rank][other]?.port1 ?? channels[other][rank]?.port2);
    return new Worker(script, { workerData: { rank, ports, bells }, transferList: ports.filter(Boolean) });
  });
}

/** What each rank returns. */
async function solveOnRanks(size, given, options = {}) {
  if (!teams.has(size)) teams.set(size, startTeam(size));
  const entry = { equation: 'helmholtz', ...given };
  for (const worker of teams.get(size))
    worker.postMessage({ entry, options: { backend: 'wasm', threads: 1, ...options } });
  try {
    return (await Promise.all(teams.get(size).map((worker) => once(worker, 'message')))).flat();
  } catch (error) {
    disband(size);
    throw error;
  }
}

const numbersIn = (value) => (typeof value === 'object' ? Object.values(value).flatMap(numbersIn) : (value ?? []));
const answersOf = ({ probes, integrals, forces, errors, functional }) =>
  Float64Array.from(numbersIn([probes, integrals, forces, errors, functional]));

/** Returns the reports of one process and of the ranks. */
async function expectSameAnswers(size, entry, bound, options = {}) {
  const ranks = await solveOnRanks(size, entry, options);
  const [{ report: single }, { report }] = [await solveOn(options.backend ?? 'wasm', entry, { threads: 1 }), ranks[0]];
  const { elements, nodes, steps, preconditioner } = single;
  expect({ steps, ...report }).toMatchObject({ ranks: size, converged: true, elements, nodes, steps, preconditioner });
  expect(report.notes).toEqual(single.notes);
  expect(answersOf(single).length).toBeGreaterThan(0);
  expect(relativeDifference(answersOf(report), answersOf(single))).toBeLessThan(bound);
  for (const other of ranks) expect(answersOf(other.report)).toEqual(answersOf(report));
  return [single, report];
}

const boxOf = (counts, periodic = []) =>
  connect(describeBox({ edges: counts.map((count) => range(count + 1)), periodic }));

function cutOf(mesh, ranks) {
  const owners = [];
  for (const rank of range(ranks)) for (const element of elementsOfRank(mesh, ranks, rank)) owners[element] = rank;
  const ownerAt = (face) => owners[Math.floor(face / (2 * mesh.dimension))];
  return mesh.neighbors.filter((other, face) => other > face && ownerAt(other) !== ownerAt(face)).length;
}

describe('the partition', () => {
  test('gives each element to one rank, and is balanced to one element', () => {
    const counts = fc.array(fc.integer({ min: 1, max: 6 }), { minLength: 2, maxLength: 3 });
    fc.assert(
      fc.property(counts, fc.subarray([0, 1]), fc.integer({ min: 1, max: 13 }), (sizes, periodic, wanted) => {
        const mesh = boxOf(sizes, periodic);
        const ranks = Math.min(wanted, mesh.elements);
        const parts = range(ranks).map((rank) => [...elementsOfRank(mesh, ranks, rank)]);
        expect(parts.flat().sort((a, b) => a - b)).toEqual(range(mesh.elements));
        for (const { length } of parts) expect(Math.abs(length - mesh.elements / ranks)).toBeLessThan(1);
      }),
      { numRuns: 40 },
    );
  });

  test('cuts boxes in planes, and follows the graph of a coiled strip where coordinates would not', () => {
    expect([cutOf(boxOf([8, 8, 8]), 8), cutOf(boxOf([30, 4]), 5), cutOf(boxOf([12, 4], [0, 1]), 2)]).toEqual([
      192, 16, 8,
    ]);
    const map = ([x, y]) => {
      for (const [at, along] of x.entries())
        [x[at], y[at]] = [Math.cos, Math.sin].map((part) => (10 + along / 5 - y[at]) * part(along / 5));
    };
    expect(cutOf(connect(describeBox({ edges: [range(121), range(4)], map })), 4)).toBe(9);
  });
});

const observed = (dimension) => ({
  probes: [[0.5, 0.5, 0.5].slice(0, dimension), [0.9, 0.2, 0.7].slice(0, dimension)],
  integrals: { energy: 'u_x^2 + u' },
});
const poisson = {
  order: 5,
  mesh: unitBox([5, 4, 3], { map: ['x + 0.05*sin(pi*x)*sin(5*y)', 'y', 'z'] }),
  diffusivity: '1 + x*y',
  source: 'exp(z)',
  // The two Dirichlet values differ where they meet.
  boundaries: {
    xmin: { dirichlet: 1 },
    ymin: { dirichlet: 'x' },
    zmax: { robin: { coefficient: 2, value: 1 } },
    default: { neumann: 0.3 },
  },
  output: observed(3),
};

describe('Helmholtz', () => {
  test.each([
    [2, { preconditioner: 'jacobi' }, { backend: 'reference' }],
    [3, { preconditioner: 'jacobi', precision: 'mixed' }, { threads: 2 }],
    [3, { preconditioner: 'multigrid' }, { threads: 2 }],
    [5, { preconditioner: 'multigrid', precision: 'double' }, {}],
    [5, { smoother: 'restricted' }, {}],
  ])('on %d ranks with %j and %j has the answers of one', async (size, solver, options) => {
    const [single, several] = await expectSameAnswers(
      size,
      { ...poisson, solver: { ...solver, tolerance: 1e-11 } },
      1e-8,
      options,
    );
    if (solver.preconditioner !== 'jacobi')
      expect(Math.abs(several.iterations - single.iterations)).toBeLessThanOrEqual(2);
  });

  test.each([
    [
      'one periodic element each',
      { order: 4, mesh: unitBox([5, 1], { periodic: ['x', 'y'] }), source: 'cos(2*pi*x) + 1' },
    ],
    [
      'data that differ across a periodic seam',
      { order: 4, mesh: unitBox([6, 2], { periodic: ['x'] }), boundaries: { default: { dirichlet: '1 - x' } } },
    ],
    ['order 1', { order: 1, mesh: unitBox([30, 30]), source: 'cos(pi*x)', boundaries: { default: { neumann: 0 } } }],
    [
      'a mesh file',
      {
        order: 4,
        mesh: { file: 'ring-41.msh' },
        source: 1,
        boundaries: { default: { dirichlet: 'x*y' } },
        output: { integrals: { u: 'u' } },
      },
    ],
  ])('with %s', async (_, entry) => {
    const [single, several] = await expectSameAnswers(
      entry.mesh.file ? 2 : 5,
      { output: observed(2), ...entry, solver: { preconditioner: 'multigrid', tolerance: 1e-11 } },
      1e-8,
    );
    expect(Math.abs(several.iterations - single.iterations)).toBeLessThanOrEqual(2);
  });

  test('a rank holds its own elements, and a CG iteration takes one exchange and two reductions', async () => {
    const [few, more] = [
      await solveOnRanks(2, { ...poisson, solver: { preconditioner: 'jacobi', iterations: 10 } }),
      await solveOnRanks(2, { ...poisson, solver: { preconditioner: 'jacobi', iterations: 30 } }),
    ];
    const [{ counts, elements, nodes, report }] = more;
    expect([counts.exchanges - few[0].counts.exchanges, counts.reductions - few[0].counts.reductions]).toEqual([
      20, 40,
    ]);
    expect([elements, nodes < 0.6 * report.nodes]).toEqual([30, true]);
  });
});

describe('flows', () => {
  const solver = { tolerance: 1e-12 };
  test.each([
    ['every kind of boundary', 5, everything],
    [
      'characteristics, a filter and averages',
      3,
      {
        ...everything,
        filter: { kind: 'explicit' },
        time: { end: 0.3, cfl: 2, maxStep: 0.05 },
        output: { ...everything.output, averages: {}, fields: ['Q'] },
      },
    ],
    ['a periodic domain', 2, { ...vortices(), order: 6, time: { end: 0.2, cfl: 0.4 }, output: observed(2) }],
    [
      'a start that is not quite periodic',
      3,
      {
        equation: 'advection-diffusion',
        order: 4,
        mesh: unitBox([6, 2], { periodic: ['x', 'y'] }),
        velocity: [1, 0],
        initial: 'exp(-20*(x - 0.3)^2) + y',
        time: { end: 0.02, step: 0.005 },
        output: observed(2),
      },
    ],
    ['a closed 3D domain', 3, { ...beltrami, order: 4, time: { end: 0.03, step: 0.01 }, output: observed(3) }],
  ])('with %s', (_, size, entry) => expectSameAnswers(size, { ...entry, solver }, 1e-8));

  test('a formula that fails on one rank stops all, with its name', async () => {
    const ranks = await solveOnRanks(3, { ...everything, force: [0, 'x > 2 ? sqrt(0.1 - t*x/2) : 0'] });
    for (const { report } of ranks) expect(report.failure).toMatch(/force\[1\]: it is NaN/);
  });
});

describe('least squares', () => {
  const channel = { ...everything, method: 'least-squares', boundaries: { ...everything.boundaries, xmax: 'outflow' } };
  const cavity = {
    equation: 'stokes',
    method: 'least-squares',
    order: 4,
    mesh: unitBox([3, 3]),
    viscosity: 1,
    boundaries: { ymax: { velocity: ['x*(1 - x)', 0] }, default: 'wall' },
    output: observed(2),
  };

  test('condensation stays exact', async () => {
    expect((await expectSameAnswers(5, cavity, 1e-8))[1].iterations).toBe(1);
  });

  test.each([
    ['by CGLS', { ...cavity, solver: { krylov: 'cgls', preconditioner: 'jacobi', tolerance: 1e-11 } }],
    ['a steady flow', { ...channel, time: undefined, define: { ...everything.define, speed: 'across*(2 - across)' } }],
    ['in time', { ...channel, time: { end: 0.06, step: 0.02 } }],
  ])('%s', (_, entry) => expectSameAnswers(3, entry, 1e-6));
});

test.each([
  [{}, undefined],
  [{ OMPI_COMM_WORLD_RANK: '1', OMPI_COMM_WORLD_SIZE: '4', SLURM_STEP_NUM_TASKS: '1' }, [1, 4, 'libmpi.so.40']],
  [{ PMI_RANK: '0', PMI_SIZE: '2' }, [0, 2, 'libmpich.so.12']],
  [{ PMIX_RANK: '7', SLURM_STEP_NUM_TASKS: '8', LOBATTO_MPI: '/opt/libmpi.so' }, [7, 8, '/opt/libmpi.so']],
  [{ SLURM_PROCID: '2', SLURM_STEP_NUM_TASKS: '3' }, [2, 3, 'libmpich.so.12']],
  [{ SLURM_PROCID: '0', SLURM_NTASKS: '8' }, undefined],
  [{ PMI_RANK: '0', PMI_SIZE: '2', LOBATTO_MPI: 'off' }, undefined],
])('the environment %j tells of the launch %j', (environment, expected) => {
  const launch = findLaunch(environment);
  expect(launch && [launch.rank, launch.size, launch.libraries[0]]).toEqual(expected);
});

test("a machine's ranks take its GPUs in turn", () => {
  const folder = scratchFolder();
  const devices = {
    '0000:03:00.0': [0x030000, 0x1a03],
    '0000:41:00.0': [0x030200, 0x10de],
    '0000:41:00.1': [0x040300, 0x10de],
    '0000:c1:00.0': [0x030200, 0x10de],
  };
  for (const [address, [kind, vendor]] of Object.entries(devices)) {
    mkdirSync(join(folder, address));
    writeFileSync(join(folder, address, 'class'), `0x${kind.toString(16).padStart(6, '0')}\n`);
    writeFileSync(join(folder, address, 'vendor'), `0x${vendor.toString(16)}\n`);
  }
  const choices = [0, 1, 2].map((rank) => gpuChoice(listGpus(folder), rank).DRI_PRIME);
  expect(choices).toEqual(['pci-0000_41_00_0!', 'pci-0000_c1_00_0!', 'pci-0000_41_00_0!']);
});
