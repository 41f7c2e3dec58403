import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { lobatto, runExample, scratchFolder } from './support.js';

test("the README's first command agrees with the reference, and writes its files", () => {
  const { status, report, out } = runExample('pipe', ['--backend', 'webgpu', '--verify']);
  expect([status, report.backend, report.precision]).toEqual([0, 'webgpu', 'mixed']);
  expect(report.referenceDifference).toBeLessThan(1e-9);
  expect(readdirSync(out).sort()).toEqual(['pipe-probes.csv', 'pipe.vtu']);
  expect(readFileSync(join(out, 'pipe-probes.csv'), 'utf8')).toBe(`x,y,z,u\n0,0,2,${report.probes[0].u}\n`);
});

test('each kind of failure has its own status and message', () => {
  expect(runExample('pipe', ['--set', 'order=0'])).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining('--set order'),
  });
  expect(runExample('pipe', ['--backend', 'cuda']).status).toBe(2);
  const capped = runExample('pipe', ['--set', 'solver.maxIterations=2']);
  expect([capped.status, capped.report.converged, readdirSync(capped.out)]).toEqual([3, false, []]);
});

test.runIf(process.platform === 'linux')('with no adapter, webgpu fails and auto goes on', () => {
  const env = { ...process.env, VK_DRIVER_FILES: '/absent.json', VK_ICD_FILENAMES: '/absent.json' };
  expect(runExample('layers', ['--backend', 'webgpu'], { env })).toMatchObject({
    status: 4,
    stderr: expect.stringContaining('no WebGPU adapter'),
  });
  expect(runExample('layers', [], { env }).report.backend).toBe('wasm');
});

test('a path that cannot be written is found before the solve', () => {
  const file = join(scratchFolder(), 'file');
  writeFileSync(file, 'kept');
  const { status, stdout, stderr } = lobatto(['run', 'examples/pipe.yaml', '--out', file]);
  expect([status, stdout, readFileSync(file, 'utf8')]).toEqual([2, '', 'kept']);
  expect(stderr).toMatch(/Cannot write .*not a folder/);
});

test('paths may have accents, spaces and capitals', () => {
  const folder = join(scratchFolder(), 'études 1');
  cpSync('examples/plate.msh', join(folder, 'plaque trouée.MSH'));
  writeFileSync(
    join(folder, 'Cas.YAML'),
    readFileSync('examples/plate.yaml', 'utf8').replace('plate.msh', 'plaque trouée.MSH'),
  );
  const { status, stdout } = lobatto(['run', 'Cas.YAML', '--set', 'order=3'], { cwd: folder });
  expect([status, stdout]).toEqual([0, expect.stringMatching(/area = 1.8036/)]);
});

test('mesh describes a file and writes it out', () => {
  const file = join(scratchFolder(), 'mesh.vtu');
  const { status, stdout } = lobatto(['mesh', 'examples/pipe.msh', '--vtu', file]);
  expect([status, stdout]).toEqual([0, expect.stringMatching(/20 elements.*inlet \(1\) +5 +0.786/s)]);
  expect(readFileSync(file, 'utf8')).toContain('Name="scaledJacobian"');
});

test('doctor finds every backend right', () => {
  const { status, stdout } = lobatto(['doctor']);
  expect([status, stdout]).toEqual([0, expect.stringMatching(/webgpu f32 +wasm f32 +wasm f64.*fused.*agrees/s)]);
});

test('bench gives figures and a plot', () => {
  const plot = join(scratchFolder(), 'plot.svg');
  const { stdout } = lobatto([
    'bench',
    '--backend',
    'reference',
    '--orders',
    '2',
    '--sizes',
    '500',
    '--disc',
    '16',
    '--json',
    '--plot',
    plot,
  ]);
  const { kernels, solves } = JSON.parse(stdout);
  const [{ streaming, measurements }] = kernels;
  expect(solves[0].multigrid.iterations).toBeLessThan(solves[0].jacobi.iterations / 4);
  expect(measurements.map(({ problem }) => problem)).toEqual(['BK5', 'BP5']);
  expect(
    [streaming, ...measurements.map(({ bytesPerSecond }) => bytesPerSecond)].every(
      (rate) => rate > 0 && rate < Infinity,
    ),
  ).toBe(true);
  expect(readFileSync(plot, 'utf8')).toMatch(/^<svg.*<polyline/s);
});
