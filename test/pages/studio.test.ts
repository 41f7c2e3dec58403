import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { launchChromium } from '../../bench/chromium.js';
import { serveStudio } from '../../src/node/commands/studio.js';
import { colorsFor } from '../../src/picture/colors.js';
import { scratchFolder, unitBox } from '../support.js';
import { addressOf, colorsOf, eventually, near, serveFolder, textOf, visit } from './browsing.js';

const browser = await launchChromium();
afterAll(() => browser.close());

async function openStudio(entry) {
  const path = entry && join(scratchFolder(), 'case.json');
  if (entry) writeFileSync(path, JSON.stringify(entry, null, 1));
  return visit(browser, await addressOf(await serveStudio('dist/studio', 0, path)));
}

const timeOf = async (page) => Number(/^t = (\S+)/.exec(await textOf(page, '#status'))?.[1] ?? -1);
const viridis = (share) => [
  ...colorsFor([0, 1])
    .subarray(3 * Math.floor(256 * share))
    .slice(0, 3),
];
const colorAt = async (page, across, down) => (await colorsOf(page, '#picture'))(across, down);
const background = near([35, 43, 55], 1);

/** [value, x, y, z] under the pointer. */
async function readout(page) {
  const numbers = /= (.*)/.exec(await textOf(page, '#pointer'))?.[1].match(/-?[\d.]+(e[-+]\d+)?/g);
  return numbers?.map(Number) ?? [];
}

/** One element, so only its polynomial can give the right colours. */
const curved = {
  equation: 'helmholtz',
  order: 4,
  define: { k: 1 },
  mesh: unitBox([1, 1]),
  source: '-12*k*x^2',
  boundaries: { default: { dirichlet: 'k*x^4' } },
  output: { picture: { range: [0, 1] } },
};

test('it opens on a moving flow, and stays responsive, pauses and retunes', async () => {
  const page = await openStudio();
  await eventually(() => timeOf(page)).toBeGreaterThan(1);
  expect(await textOf(page, '#adapter')).toMatch(/^wasm, .*threads?\. 296 elements/);
  expect(await page.evaluate(() => crossOriginIsolated)).toBe(true);
  // The solver and the painter each have a thread of their own.
  expect(page.workers().map((worker) => worker.url().split('/').pop())).toEqual(
    expect.arrayContaining(['solver.worker.js', 'painter.worker.js']),
  );
  expect(await page.$$eval('.u-title', (titles) => titles.map(({ textContent }) => textContent))).toEqual(
    ['probes', 'forces', 'residual'].map((name) => `${name} against t`),
  );
  // Vorticity is negative above the cylinder and positive below it.
  await eventually(async () => {
    const colors = await colorsOf(page, '#picture');
    return [0.5, 0.44, 0.56].map((down) => colors(0.143, down));
  }).toEqual([background, near([5, 48, 97]), near([103, 0, 31])]);

  await page.focus('#picture');
  await page.keyboard.press('Space');
  await eventually(() => textOf(page, '#run')).toBe('Run');
  const paused = await timeOf(page);
  await page.locator('[name=Re]').fill('60');
  await page.keyboard.press('Enter');
  await eventually(() => timeOf(page)).toBeGreaterThan(paused + 0.5);
  expect(await textOf(page, '.cm-content')).toContain('{ Re: 60 }');
});

test('every case of the gallery runs', async () => {
  const page = await openStudio();
  for (const [name, elements, status] of [
    ['shear-layer', 288, /^t = /],
    ['heated-cavity', 64, /^t = /],
    ['pipe-flow', 20, /^t = /],
    ['poisson', 188, /^Solved/],
  ]) {
    await page.locator(`[value=${name}]`).click();
    await eventually(() => textOf(page, '#adapter')).toContain(` ${elements} elements`);
    await eventually(() => textOf(page, '#status')).toMatch(status);
    await eventually(() => colorAt(page, 0.5, 0.55)).not.toEqual(background);
    expect(await page.$eval('#message', ({ className }) => className)).toBe('');
  }
});

test('it draws the polynomial, tells the value under the pointer, and pans and zooms by mouse and keys', async () => {
  const page = await openStudio(curved);
  await eventually(() => textOf(page, '#status')).toMatch(/^Solved/);
  const box = await (await page.$('#picture')).boundingBox();
  const [across, down] = [0.68, 0.4];
  const hover = () => page.mouse.move(box.x + across * box.width, box.y + down * box.height);
  await eventually(() => hover().then(() => readout(page))).toHaveLength(3);
  const [value, x, y] = await readout(page);
  expect(x).toBeGreaterThan(0.7);
  expect(value).toBeCloseTo(x ** 4, 4);
  expect(await colorAt(page, across, down)).toEqual(near(viridis(x ** 4)));
  expect(await textOf(page, '#ticks')).toBe([0, 0.2, 0.4, 0.6, 0.8, 1].join(''));

  await page.mouse.wheel({ deltaY: -500 });
  await eventually(() => colorAt(page, 0.15, 0.5)).not.toEqual(background);
  // A screenshot may make the pointer leave the picture.
  await eventually(() => hover().then(() => readout(page))).toEqual(
    [value, x, y].map((each) => expect.closeTo(each, 1)),
  );
  await page.focus('#picture');
  await page.keyboard.press('0');
  await eventually(() => readout(page)).toEqual([0.0625, 0.5, 0.5].map((each) => expect.closeTo(each, 2)));
  await page.keyboard.press('ArrowRight');
  await eventually(async () => (await readout(page))[1]).toBeGreaterThan(0.55);

  await page.locator('[name=k]').fill('0');
  await page.keyboard.press('Enter');
  await eventually(() => colorAt(page, across, down)).toEqual(near(viridis(0)));
});

test('it solves and draws a shape with no mesh', async () => {
  const page = await openStudio({
    ...curved,
    order: 12,
    mesh: { disc: {} },
    source: 2,
    boundaries: { rim: { dirichlet: 0 } },
  });
  await eventually(() => colorAt(page, 0.5, 0.5)).toEqual(near(viridis(0.5)));
});

test('a solid orbits, and its slice moves', async () => {
  const solid = {
    ...curved,
    order: 2,
    mesh: unitBox([2, 2, 2]),
    source: 0,
    boundaries: { default: { dirichlet: 'z' } },
  };
  const page = await openStudio({ ...solid, output: { picture: { range: [0, 1], slice: { z: 0.5 } } } });
  await eventually(() => colorAt(page, 0.5, 0.5)).toEqual(near(viridis(0.5)));
  await page.focus('#position');
  await page.keyboard.press('PageDown');
  await eventually(() => colorAt(page, 0.5, 0.5)).toEqual(near(viridis(0.4)));
  await page.select('#axis', '');
  await page.focus('#picture');
  await page.keyboard.press('0');
  await eventually(async () => (await readout(page))[3]).toBeCloseTo(1, 5);
  for (let presses = 0; presses < 13; presses++) await page.keyboard.press('ArrowRight');
  await eventually(async () => (await readout(page))[3]).toBeCloseTo(0, 5);
});

test('errors show on their lines, and stay text', async () => {
  const page = await openStudio({ ...curved, source: '<img src=x onerror=alert(1)>' });
  await eventually(() => textOf(page, '#message')).toContain('<img src=x');
  expect(await textOf(page, '.cm-line:has(.cm-lintRange-error)')).toContain('"source"');
  expect(await page.$('#message img')).toBeNull();
  await page.locator('[value=poisson]').click();
  await eventually(() => textOf(page, '#status')).toMatch(/^Solved/);
  await page.focus('.cm-content');
  await page.keyboard.type('ordr: 3\n');
  await eventually(() =>
    page.$$eval('.cm-lintRange-error', (marks) => marks.map(({ textContent }) => textContent).join('')),
  ).toBe('ordr: 3');
});

test('a mesh goes in, and results come out', async () => {
  const page = await openStudio(curved);
  await eventually(() => textOf(page, '#status')).toMatch(/^Solved/);
  await page.evaluate(
    (text) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([text], 'my plate.msh'));
      document.querySelector('.cm-content').dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true }));
    },
    readFileSync('examples/plate.msh', 'utf8'),
  );
  await eventually(() => textOf(page, '#adapter')).toContain('188 elements of order 4');
  await (await page.$('#open')).uploadFile(resolve('examples/pipe.yaml'), resolve('examples/pipe.msh'));
  await eventually(() => textOf(page, '#message')).toMatch(/heat = 0.88967/);

  const downloadPath = scratchFolder();
  await (await page.createCDPSession()).send('Browser.setDownloadBehavior', { behavior: 'allow', downloadPath });
  for (const kind of ['csv', 'png', 'vtu', 'yaml']) await page.click(`[value=${kind}]`);
  await eventually(() => readdirSync(downloadPath).sort()).toEqual(['pipe.csv', 'pipe.png', 'pipe.vtu', 'pipe.yaml']);
  expect(readFileSync(join(downloadPath, 'pipe.vtu'), 'utf8')).toContain('NumberOfCells="20"');
  expect(readFileSync(join(downloadPath, 'pipe.csv'), 'utf8')).toMatch(/^iteration,residual\n\d+,/);
});

test('it solves on WebGPU, and one click checks and times the backends', async () => {
  const page = await openStudio(curved);
  await eventually(() => textOf(page, '#status')).toMatch(/^Solved/);
  await page.select('#backend', 'webgpu');
  await eventually(() => textOf(page, '#adapter')).toMatch(/^webgpu, mixed precision, on /);
  await page.click('#check');
  await eventually(() => textOf(page, '#findings')).toMatch(
    /webgpu f32.*Every backend here agrees.*BP5 Mpt\/s.*Taylor-Green/s,
  );
});

test('as a static site on a narrow screen without WebGPU, it runs on wasm and draws', async () => {
  const plain = await launchChromium({ webgpu: false });
  onTestFinished(() => plain.close());
  const page = await visit(plain, `${await serveFolder('dist')}/studio/`, { width: 380, height: 700 });
  await eventually(() => timeOf(page)).toBeGreaterThan(0.3);
  expect(await page.evaluate(async () => Boolean(await navigator.gpu?.requestAdapter()))).toBe(false);
  expect(await textOf(page, '#adapter')).toMatch(/^wasm, .*1 thread/);
  // The picture is painted in a worker, so it lags the status line.
  await eventually(() => colorAt(page, 0.5, 0.1)).toEqual(near([241, 239, 238]));
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(380);
});
