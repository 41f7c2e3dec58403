import { afterAll, expect, onTestFinished, test } from 'vitest';
import { openPage } from '../bench/chromium.js';
import { sampleCase } from '../src/diagnostics/samples.js';
import { expectAgreement, fixture, solveOn } from './support.js';

const browser = await openPage();
afterAll(() => browser.close());

async function compareInPage(request, sample) {
  const backends = await lobatto.openBackends(lobatto.browserHost(), request);
  return lobatto.compareKernels(backends.working, sample).finally(backends.dispose);
}

const solveInPage = async (entry, options) => (await lobatto.solve(entry, options)).report;

test.each([
  [{ backend: 'webgpu' }, { order: 3, elements: [3, 3, 2], reaction: 1 }],
  [
    { backend: 'webgpu', deterministic: true },
    { order: 4, elements: [5, 3] },
  ],
  [{ backend: 'wasm' }, { order: 7, elements: [3, 3, 3] }],
  [
    { backend: 'wasm', precision: 'single' },
    { order: 7, elements: [3, 3, 3] },
  ],
])('in Chromium, every kernel of %j agrees with the reference', async (request, sample) => {
  expectAgreement(await browser.page.evaluate(compareInPage, request, sample));
});

test('a page solves a mesh that it passes in, on a device with the default limits', async () => {
  const entry = {
    ...sampleCase({ order: 4, elements: [1, 1] }),
    mesh: { file: 'ring-41.msh' },
    solver: { tolerance: 1e-12 },
    output: { integrals: { load: 'u' } },
  };
  const report = await browser.page.evaluate(
    async (given, text) => {
      const device = await (await navigator.gpu.requestAdapter()).requestDevice();
      return (await lobatto.solve(given, { backend: 'webgpu', device, files: { 'ring-41.msh': text } })).report;
    },
    entry,
    fixture('ring-41.msh').toString(),
  );
  expect(report.integrals.load).toBeCloseTo((await solveOn('reference', entry)).report.integrals.load, 12);
});

test('wasm takes threads in an isolated page, and one in any other', async () => {
  const entry = sampleCase({ order: 7, elements: [4, 4, 4] });
  expect(await browser.page.evaluate(solveInPage, entry, { backend: 'wasm', threads: 2 })).toMatchObject({
    converged: true,
    adapter: expect.stringContaining('2 threads'),
  });
  const plain = await openPage({ isolated: false });
  onTestFinished(plain.close);
  expect(await plain.page.evaluate(solveInPage, entry, { backend: 'wasm', threads: 2 })).toMatchObject({
    converged: true,
    adapter: expect.stringContaining('1 thread'),
  });
});
