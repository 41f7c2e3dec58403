import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import * as esbuild from 'esbuild';
import * as vite from 'vite';
import { afterAll, expect, test } from 'vitest';
import { launchChromium } from '../../bench/chromium.js';
import { scratchFolder } from '../support.js';
import { colorsOf, eventually, near, serveFolder, textOf, visit } from './browsing.js';

const browser = await launchChromium({ webgpuCanvas: true });
afterAll(() => browser.close());

test('the plain page solves and draws', async () => {
  const page = await visit(browser, `${await serveFolder('.')}/examples/embedding/page.html`);
  await eventually(() => textOf(page, 'output')).toMatch(/^u = 1.000000/);
  const colorAt = await colorsOf(page, 'canvas');
  expect([colorAt(0.5, 0.5), colorAt(0.995, 0.5)]).toEqual([near([255, 60, 0]), near([0, 60, 255])]);
});

test('the page with a render pass draws from its GPUBuffer, and reads no field back', async () => {
  const page = await visit(browser, `${await serveFolder('.')}/examples/embedding/render.html`);
  await eventually(() => textOf(page, 'output')).toMatch(/^Heat at \(0.0, 0.0\): \d+ iterations/);
  const colorAt = await colorsOf(page, 'canvas');
  expect([colorAt(0.5, 0.5), colorAt(0.001, 0.5)]).toEqual([near([255, 255, 51]), near([0, 0, 51])]);

  await page.evaluate(() => {
    const { mapAsync } = GPUBuffer.prototype;
    globalThis.sizes = [];
    GPUBuffer.prototype.mapAsync = function (...given) {
      sizes.push(given[2]);
      return mapAsync.apply(this, given);
    };
  });
  await (await page.$('canvas')).click({ offset: { x: 60, y: 60 } });
  await eventually(() => textOf(page, 'output')).toMatch(/^Heat at \(-0.6, 0.6\)/);
  const moved = await colorsOf(page, 'canvas');
  expect([moved(0.2, 0.2)[0], moved(0.8, 0.8)[0] < 20]).toEqual([255, true]);
  expect(Math.max(...(await page.evaluate(() => sizes)))).toBeLessThan(400);
});

test('the browser entry is under 200 kB gzipped, and exports little', async () => {
  expect(gzipSync(readFileSync('dist/browser.js')).length).toBeLessThan(200_000);
  const names = [
    'BackendError',
    'DeviceLostError',
    'InputError',
    'StepError',
    'createFlow',
    'createMesh',
    'createOperator',
    'solve',
  ];
  for (const entry of ['browser', 'node'])
    expect(Object.keys(await import(resolve(`dist/${entry}.js`))).sort()).toEqual(names);
});

test.each([
  [
    'esbuild',
    (root) =>
      esbuild.build({
        absWorkingDir: root,
        entryPoints: ['main.js', 'worker.js', 'index.html'],
        loader: { '.html': 'copy' },
        bundle: true,
        format: 'esm',
        outdir: 'dist',
      }),
  ],
  ['Vite', (root) => vite.build({ root, logLevel: 'error' })],
])('%s bundles it as it is, and it runs in a worker', async (_, bundle) => {
  const root = scratchFolder();
  mkdirSync(join(root, 'node_modules'));
  symlinkSync(resolve('.'), join(root, 'node_modules/lobatto'), 'junction');
  const files = {
    'index.html': '<!doctype html><output></output><script type="module" src="./main.js"></script>',
    'main.js': `new Worker(new URL('./worker.js', import.meta.url), { type: 'module' }).onmessage = ({ data }) => {
        document.querySelector('output').textContent = data;
      };`,
    'worker.js': `import { solve } from 'lobatto';
      const mesh = { box: { from: [0, 0], to: [1, 1], elements: [2, 2] } };
      const entry = { equation: 'helmholtz', order: 3, mesh, boundaries: { default: { dirichlet: 'x' } }, output: { integrals: { mean: 'u' } } };
      Promise.all(['wasm', 'webgpu'].map((backend) => solve(entry, { backend }))).then((results) =>
        postMessage(results.map(({ report }) => report.backend + ' ' + report.integrals.mean.toFixed(7)).join()));`,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(root, name), text);
  await bundle(root);
  const page = await visit(browser, `${await serveFolder(join(root, 'dist'))}/`);
  await eventually(() => textOf(page, 'output')).toBe('wasm 0.5000000,webgpu 0.5000000');
});
