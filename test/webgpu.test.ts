import { expect, onTestFinished, test } from 'vitest';
import { DeviceLostError } from '../src/common/errors.js';
import { trafficPerPoint } from '../src/diagnostics/benchmark.js';
import { sampleCase, sampleOperators } from '../src/diagnostics/samples.js';
import { jacobiCg } from '../src/solvers/jacobi-cg.js';
import { inverseDiagonal } from '../src/solvers/krylov.js';
import { host, open, sharedGpu, solveOn, watchDevice } from './support.js';

test('a CG iteration at order 7 takes 6 dispatches, rare readbacks and no new objects', async () => {
  const { working: backend } = await open('webgpu');
  const { operators, diagonal, load } = await sampleOperators({ order: 7, elements: [2, 2, 1] }, [backend]);
  const cg = jacobiCg(backend, await backend.helmholtz(operators[0]), inverseDiagonal(backend, diagonal));
  backend.write(cg.residual, load);
  await backend.get([]);
  const { dispatches, readbacks, buffers, bindGroups, pipelines } = await watchDevice();
  expect((await cg.solve({ norm: 0, maxIterations: 60 })).iterations).toBe(60);
  // Three more start and finish the solve.
  expect(dispatches.calls.length).toBe(6 * 60 + 3);
  expect(readbacks.calls.length).toBeLessThanOrEqual(3);
  expect([buffers, bindGroups, pipelines].map(({ calls }) => calls.length)).toEqual([0, 0, 0]);
});

test('affine factors are stored once an element, which brings the traffic from under 18 words to under 12', async () => {
  const { working: backend } = await open('webgpu');
  for (const [affine, storedWords, bound] of [
    [false, 6, 18],
    [true, 0, 12],
  ]) {
    const { operators, space } = await sampleOperators({ order: 7, elements: [8, 8, 8], affine }, [backend]);
    const points = space.nodeOf.length;
    expect(operators[0].factors.buffers[0].size / 4 / points).toBeCloseTo(storedWords, 1);
    const { operator, vectors } = trafficPerPoint(backend, 7, space.nodes / points, affine);
    expect((operator + vectors) / 4).toBeLessThan(bound);
  }
});

test('variants are timed once a process, and never when deterministic', async () => {
  const { dispatches } = await watchDevice();
  const timedDispatches = async (deterministic) => {
    const { working: backend } = await open('webgpu', { deterministic });
    const { operators } = await sampleOperators({ order: 7, elements: [64, 64], affine: true }, [backend]);
    const before = dispatches.calls.length;
    await backend.helmholtz(operators[0]);
    return dispatches.calls.length - before;
  };
  expect(await timedDispatches(true)).toBe(0);
  expect(await timedDispatches(false)).toBeGreaterThan(0);
  expect(await timedDispatches(false)).toBe(0);
});

const small = sampleCase({ order: 4, elements: [5, 3] });

test('a solve frees its buffers, names its adapter, and leaves a borrowed device alive', async () => {
  const { buffers, destroyed } = await watchDevice();
  const { report } = await solveOn('webgpu', small);
  expect(destroyed.calls.length).toBe(buffers.calls.length);
  expect(report.adapter).toBe((await sharedGpu()).description);
  expect((await solveOn('webgpu', small)).report.converged).toBe(true);
});

test('auto takes a GPU only if it is hardware', async () => {
  const { device, software } = await sharedGpu();
  expect((await solveOn('auto', small, { device })).report.backend).toBe(software ? 'wasm' : 'webgpu');
});

test('a device that is lost in mid-solve gives a named error', async () => {
  const { device, release } = await host.openGpu(true);
  onTestFinished(release);
  await expect(solveOn('webgpu', small, { device, onProgress: () => device.destroy() })).rejects.toThrow(
    DeviceLostError,
  );
});

test('a validation error is caught, not dropped', async () => {
  const { working: backend } = await open('webgpu');
  backend.set({ kind: 'scalar', slot: 1e6 }, 1);
  await expect(backend.get([])).rejects.toThrow(/WebGPU reported an error/);
});

test('double precision is refused, with the alternative', async () => {
  await expect(solveOn('webgpu', { ...small, solver: { precision: 'double' } })).rejects.toThrow(
    /solver.precision: .*mixed/,
  );
});
