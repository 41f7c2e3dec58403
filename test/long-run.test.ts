import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { solveCase } from '../src/case/solve.js';
import { relativeDifference, seededValues } from '../src/common/arrays.js';
import { DeviceLostError } from '../src/common/errors.js';
import { alone } from '../src/common/team.js';
import { decodeCheckpoint, encodeCheckpoint } from '../src/formats/checkpoint.js';
import { describeBox } from '../src/mesh/box.js';
import { FileRecorder } from '../src/node/recorder.js';
import { writerFor } from '../src/node/snapshots.js';
import { everything, vortices } from './flows.js';
import { host, lobatto, scratchFolder, solveOn, spaceOf } from './support.js';

const output = { ...everything.output, every: 0.07, checkpointEvery: 0.1, averages: { from: 0.05 } };
const base = { ...everything, output, solver: { deterministic: true } };

/** Runs in this process, with the files of the command line. `onStep` may stop the recorder. */
async function record(folder, entry, { resume = false, onStep, ...options } = {}) {
  const said = [];
  const recorder = new FileRecorder({
    folder,
    name: 'case',
    resume,
    team: alone,
    writeFrame: await writerFor('', alone),
    say: (line) => said.push(line),
  });
  const onProgress = (progress) => onStep?.(progress, recorder);
  try {
    return { ...(await solveCase(host, entry, { backend: 'wasm', onProgress, ...options }, recorder)), said };
  } finally {
    recorder.close();
  }
}

const checkpointsIn = (folder) =>
  readdirSync(folder)
    .filter((name) => name.endsWith('.checkpoint'))
    .sort();
const filesIn = (folder) =>
  Object.fromEntries(
    readdirSync(folder).flatMap((name) =>
      name.endsWith('.checkpoint') ? [] : [[name, readFileSync(join(folder, name), 'latin1')]],
    ),
  );

describe.each([{ step: 0.02 }, { cfl: 0.4 }, { cfl: 2, maxStep: 0.05 }])('with %j', (stepping) => {
  const until = (end) => ({ ...base, time: { end, ...stepping } });

  test('a run that is interrupted at any step, and resumed, writes what an unbroken one does', async () => {
    const whole = scratchFolder();
    const unbroken = await record(whole, until(0.3));
    for (const last of [1, 2, unbroken.report.steps - 3]) {
      const folder = scratchFolder();
      const onStep = ({ steps }, recorder) => Object.assign(recorder, { signal: steps === last ? 2 : 0 });
      expect((await record(folder, until(0.3), { onStep })).report).toMatchObject({ interrupted: true, steps: last });
      expect((await record(folder, until(0.3), { resume: true })).fields).toEqual(unbroken.fields);
      expect(filesIn(folder)).toEqual(filesIn(whole));
    }
  });

  test('a run that ended within a step can be extended', async () => {
    const [whole, folder] = [scratchFolder(), scratchFolder()];
    const unbroken = await record(whole, until(0.3));
    await record(folder, until(0.133));
    const { report, fields } = await record(folder, until(0.3), { resume: true });
    expect([report.resumedFrom, report.steps, fields.u]).toEqual([0.133, unbroken.report.steps, unbroken.fields.u]);
    for (const name of ['case-forces.csv', 'case.pvd']) expect(filesIn(folder)[name]).toBe(filesIn(whole)[name]);
  });
});

test('frames and histories are at the times asked for', async () => {
  const folder = scratchFolder();
  const { report } = await record(folder, { ...base, output: { ...output, historyEvery: 0.06 } });
  const files = filesIn(folder);
  expect([...files['case.pvd'].matchAll(/timestep="(.*?)" file="(.*?)"/g)].map((match) => match.slice(1))).toEqual(
    ['0', '0.07', '0.14'].map((time, frame) => [time, `case-000${frame}.vtu`]),
  );
  expect(files['case-0002.vtu']).toMatch(/Name="velocity" NumberOfComponents="3".*Name="T_mean"/s);
  const rows = files['case-forces.csv'].trim().split('\n');
  expect(rows.map((row) => row.split(',')[0])).toEqual(['t', '0', '0.06', '0.12', '0.18', '0.2']);
  expect([rows[0], rows[5]]).toEqual(['t,ymin_x,ymin_y', `0.2,${report.forces.ymin}`]);
  expect(checkpointsIn(folder)).toEqual(['case-00000005.checkpoint', 'case-00000010.checkpoint']);
});

test('a lost device leaves a checkpoint from which another backend goes on', async () => {
  const folder = scratchFolder();
  const gpu = await host.openGpu(true);
  const entry = {
    equation: 'advection-diffusion',
    order: 2,
    mesh: everything.mesh,
    velocity: [1, 0],
    boundaries: { default: { dirichlet: 'x*t' } },
    time: everything.time,
    output: { checkpointEvery: 0.1 },
  };
  const onStep = ({ steps }) => steps === 7 && gpu.release();
  await expect(record(folder, entry, { backend: 'webgpu', device: gpu.device, onStep })).rejects.toThrow(
    DeviceLostError,
  );
  const { report, fields } = await record(folder, entry, { resume: true });
  expect(report.resumedFrom).toBeCloseTo(0.1, 12);
  expect(relativeDifference(fields.u, (await solveOn('reference', entry)).fields.u)).toBeLessThan(1e-5);
});

test('a checkpoint from another mesh or case is refused by name', async () => {
  const folder = scratchFolder();
  await record(folder, base);
  const box = (change) => ({ mesh: { box: { ...base.mesh.box, ...change } } });
  for (const [change, reason] of [
    [{ order: 5 }, 'is from another mesh: it has 6 elements of order 4'],
    [box({ to: [3.00001, 1] }), 'is from another mesh: element'],
    [{ scalars: {}, force: [0, 0], output: {} }, 'has the fields u, v, p, T'],
    [{ time: { end: 0.1, step: 0.02 } }, 'is already at t = 0.2'],
  ]) {
    await expect(record(folder, { ...base, ...change }, { resume: true })).rejects.toThrow(
      `case-00000010.checkpoint ${reason}`,
    );
  }
  await expect(record(scratchFolder(), base, { resume: true })).rejects.toThrow('There is no checkpoint');
});

test('any change to the bytes of a checkpoint is noticed', () => {
  const space = spaceOf(
    describeBox({
      edges: [
        [0, 1, 2],
        [0, 1],
      ],
    }),
    2,
  );
  const checkpoint = { state: { steps: 3 }, arrays: new Map([['u', seededValues(space.nodes)]]) };
  const bytes = Buffer.concat([...encodeCheckpoint(space, checkpoint)]);
  const decode = (given) =>
    decodeCheckpoint(space, {
      name: 'saved',
      size: given.length,
      read: (start, length) => given.subarray(start, start + length),
    });
  expect(decode(bytes)).toEqual(checkpoint);
  fc.assert(
    fc.property(fc.nat(bytes.length - 1), fc.integer({ min: 1, max: 255 }), (at, flip) => {
      expect(() => decode(bytes.map((byte, index) => (index === at ? byte ^ flip : byte)))).toThrow(
        /^The checkpoint saved .*damaged/,
      );
      expect(() => decode(bytes.subarray(0, at))).toThrow(/^The checkpoint saved is damaged/);
    }),
    { numRuns: 500 },
  );
});

test("a fresh run moves an earlier run's checkpoints and output aside, and says so", async () => {
  const folder = scratchFolder();
  await record(folder, base);
  const [files, checkpoints] = [filesIn(folder), checkpointsIn(folder)];
  const { said } = await record(folder, { ...base, viscosity: 1 });
  const aside = join(folder, 'case-earlier-1');
  expect(said).toEqual([expect.stringContaining(aside)]);
  expect([filesIn(aside), checkpointsIn(aside)]).toEqual([files, checkpoints]);
});

describe('a blow-up', () => {
  const unstable = { ...vortices({ drift: 3 }), viscosity: 0.001, time: { end: 100, step: 0.06 } };

  test('stops early, and its advice and checkpoint carry the run on', async () => {
    const folder = scratchFolder();
    const { report, fields } = await record(folder, unstable);
    expect([report.converged, report.steps < 60]).toEqual([false, true]);
    expect(report.failure).toMatch(/blowing up.*CFL number of.*saved in/);
    expect(Math.max(...fields.u)).toBeLessThan(4.01);
    const step = Number(/time step of ([\d.e-]+)/.exec(report.failure)[1]);
    expect((await record(folder, { ...unstable, time: { end: 3, step } }, { resume: true })).report).toMatchObject({
      converged: true,
      time: 3,
    });
  });

  const wave = { equation: 'advection-diffusion', order: 4, velocity: [1, 0], diffusivity: 0 };
  test.each([{ cfl: 0.5 }, { cfl: 0.4, order: 1 }])('is found with %j too', async (time) => {
    const mesh = { box: { from: [0, 0], to: [1, 1], elements: [4, 1], periodic: ['x', 'y'] } };
    const { report } = await solveOn('wasm', { ...wave, mesh, initial: 'sin(2*pi*x)', time: { end: 60, ...time } });
    expect(report.failure).toMatch(/blowing up/);
  });

  test.each(['exp(-((t - 1)/0.13)^2)', 't > 1 ? (t - 1)^4 : 0'])(
    'is not mistaken for an inflow that rises as %s',
    async (dirichlet) => {
      const rest = {
        mesh: { box: { from: [0, 0], to: [1, 1], elements: [4, 1] } },
        diffusivity: 0.01,
        time: { end: 2, cfl: 0.6 },
      };
      const { report } = await solveOn('wasm', {
        ...wave,
        ...rest,
        boundaries: { xmin: { dirichlet }, default: { neumann: 0 } },
      });
      expect(report.failure).toBeUndefined();
    },
  );

  test('is not mistaken for a high CFL number that diffusion keeps stable', async () => {
    const { report } = await solveOn('wasm', {
      ...everything,
      viscosity: 5,
      scalars: {},
      force: [0, 0],
      output: {},
      time: { end: 10, step: 0.5 },
    });
    expect([report.converged, report.cfl > 2, report.notes]).toEqual([
      true,
      true,
      [expect.stringContaining('CFL number reached')],
    ]);
  });

  test.each([
    [{ force: [0, '-1e3*v + x'] }, /blowing up/],
    [{ force: [0, 'sqrt(0.09 - t)*x'] }, /force\[1\]: it is NaN.*t = 0.08/],
    [{ viscosity: '0.05 - t' }, /^viscosity: it is -0.01, but must be positive/],
    [{ solver: { maxIterations: 1 } }, /reached the limit of 1 iteration/],
  ])('is told apart from %j', async (change, message) => {
    expect((await solveOn('wasm', { ...everything, ...change })).report.failure).toMatch(message);
  });
});

test('memory stays flat over 10,000 steps', async () => {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  const used = {};
  const onStep = ({ steps }) => {
    if (steps % 2000 !== 0) return;
    collect();
    const { heapUsed, external } = process.memoryUsage();
    used[steps] = heapUsed + external;
  };
  await record(scratchFolder(), { ...everything, order: 2, time: { end: 100, step: 0.01 } }, { onStep });
  expect(used[10000] - used[2000]).toBeLessThan(2e6);
});

describe.runIf(process.platform !== 'win32')('the command line', () => {
  function prepare(end) {
    const folder = scratchFolder();
    const path = join(folder, 'case.json');
    writeFileSync(path, JSON.stringify({ ...everything, time: { end, step: 0.02 }, output: { checkpointEvery: 0.1 } }));
    const args = ['run', path, '--json', '--out', folder];
    const resume = (...flags) => JSON.parse(lobatto([...args, '--resume', ...flags]).stdout);
    return { folder, args, cli: [resolve('dist/cli.js'), ...args], resume };
  }

  test('checkpoints and stops on Ctrl-C', async () => {
    const { folder, cli, resume } = prepare(1e6);
    const child = spawn(process.execPath, cli);
    const chunks = child.stdout.toArray();
    await expect.poll(() => checkpointsIn(folder).length, { timeout: 60_000 }).toBeGreaterThan(0);
    child.kill('SIGINT');
    expect(await once(child, 'exit')).toEqual([130, null]);
    const { interrupted, time } = JSON.parse((await chunks).join(''));
    expect([interrupted, resume('--set', `time.end=${time + 0.1}`).resumedFrom]).toEqual([true, time]);
  });

  test('survives a kill in the middle of a checkpoint', () => {
    const { folder, cli, resume } = prepare(0.3);
    // A checkpoint is a header and six records, so the tenth block of bytes is within the second one.
    const killer = join(folder, 'killer.cjs');
    writeFileSync(
      killer,
      `const fs = require('node:fs');
       const write = fs.writeFileSync;
       let blocks = 0;
       fs.writeFileSync = (to, data) => (data instanceof Uint8Array && ++blocks === 10 ? process.kill(process.pid, 'SIGKILL') : write(to, data));`,
    );
    expect(spawnSync(process.execPath, ['--require', killer, ...cli]).signal).toBe('SIGKILL');
    const partial = () => readdirSync(folder).filter((name) => name.endsWith('.tmp'));
    expect(partial()).toHaveLength(1);
    expect(resume()).toMatchObject({ resumedFrom: 0.1, converged: true });
    expect(partial()).toEqual([]);
  });

  test('survives a disk with no room for a checkpoint', () => {
    const { folder, args, cli, resume } = prepare(0.3);
    lobatto([...args, '--set', 'time.end=0.1']);
    const limited = spawnSync('sh', ['-c', 'ulimit -f 8; exec "$@"', 'sh', process.execPath, ...cli, '--resume'], {
      encoding: 'utf8',
    });
    expect([limited.status, limited.stderr]).toEqual([2, expect.stringMatching(/Cannot write .*10.checkpoint/)]);
    expect(checkpointsIn(folder)).toEqual(['case-00000005.checkpoint']);
    expect(resume()).toMatchObject({ resumedFrom: 0.1, converged: true });
  });
});
