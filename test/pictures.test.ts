import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { decode } from 'fast-png';
import { expect, onTestFinished, test } from 'vitest';
import { serveStudio } from '../src/node/commands/studio.js';
import { colorsFor, rangeFor } from '../src/picture/colors.js';
import { Painter } from '../src/picture/painter.js';
import { facing } from '../src/picture/view.js';
import { lobatto, scratchFolder, solveOn, unitBox } from './support.js';

test.each([0, 0.3, 0.5, 1])(
  'a slice of a bent solid at z = %d has no holes, and the right value at each pixel',
  async (position) => {
    const mesh = unitBox([2, 2, 2], { map: ['x + 0.4*x*(1 - x)*y', 'y', 'z + 0.5*z*(1 - z)*(z - 0.5)*x'] });
    const { grid, points } = await solveOn('wasm', { order: 6, mesh, boundaries: { default: { dirichlet: 0 } } });
    const [x, y, z] = points();
    const field = x.map((_, node) => x[node] ** 2 + y[node] * z[node]);
    const view = { ...facing[2], center: [0.5, 0.5, 0], pixel: 0.01, slice: { axis: 2, position }, surface: false };
    const painter = new Painter(grid, view, 100, 100);
    const errors = painter
      .valuesOf(field)
      .map(
        (value, pixel) =>
          value - ((pixel % 100) + 0.5) ** 2 / 1e4 - ((99.5 - Math.floor(pixel / 100)) / 100) * position,
      );
    expect(Math.max(...errors.map(Math.abs))).toBeLessThan(1e-3);
    const { at, value } = painter.pick(field, 30, 60);
    expect([at[0], value]).toEqual([expect.closeTo(0.305, 3), expect.closeTo(at[0] ** 2 + at[1] * at[2], 12)]);
  },
);

test.each([
  [
    [0.0004, 0.5, 1.0000001],
    [0, 1],
  ],
  [[-0.7, 0.9], [-0.9, 0.9].map((end) => expect.closeTo(end, 0))],
  [
    [0, 0, Number.NaN],
    [0, 1],
  ],
  [
    [5, 5],
    [4.5, 5.5],
  ],
])('the colours for %j reach over %j', (values, ends) => expect(rangeFor(Float64Array.from(values))).toEqual(ends));

test('a run writes a PNG, or a series of them', () => {
  const out = scratchFolder();
  const run = (name, ...sets) =>
    lobatto(['run', `examples/${name}.yaml`, '--out', out, ...sets.flatMap((each) => ['--set', each])]);
  run('plate', 'output.file=plate.png', 'output.picture.width=400');
  const { width, height, data, text } = decode(readFileSync(join(out, 'plate.png')));
  const colorAt = (across, down) => [...data.subarray(3 * (down * width + across)).slice(0, 3)];
  // The plate's right side is held at 0, and its hole is empty.
  expect([width, text.Title, colorAt(271, height >> 1), colorAt(105, height >> 1)]).toEqual([
    400,
    'u',
    [...colorsFor([0, 1]).slice(0, 3)].map((channel) => expect.closeTo(channel, -1)),
    [255, 255, 255],
  ]);

  run(
    'pipe-flow',
    'order=2',
    'time.end=0.1',
    'output={file: bend.png, every: 0.1, picture: {field: speed, width: 200}}',
  );
  expect(readdirSync(out).filter((name) => name.startsWith('bend'))).toEqual([
    'bend-0000.png',
    'bend-0001.png',
    'bend.png',
  ]);
  expect(run('pipe', 'output.picture.slice.y=3')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('misses the mesh'),
  });
  expect(run('pipe', 'output.picture.field=v')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('no field "v"'),
  });
});

test('converge tabulates and plots errors, or differences where there is no exact solution', () => {
  const out = scratchFolder();
  const study = (name) =>
    JSON.parse(lobatto(['converge', `examples/${name}.yaml`, '--orders', '2,5-6', '--json', '--out', out]).stdout);
  const [exact, without] = [study('manufactured'), study('plate')];
  expect(exact.rows.map(({ order }) => order)).toEqual([2, 5, 6]);
  expect(exact.rows[2].errors.u.l2).toBeLessThan(1e-3 * exact.rows[0].errors.u.l2);
  expect(without.rows[1].errors.u.max).toBeLessThan(1e-2 * without.rows[0].errors.u.max);
  expect(readFileSync(join(out, 'plate-convergence.svg'), 'utf8')).toMatch(
    /Difference from the highest order.*<polyline/s,
  );
});

test("the studio's server gives its assets and the case's mesh to localhost, and nothing else", async () => {
  const folder = scratchFolder();
  for (const [name, text] of Object.entries({
    'case.yaml': 'mesh: {file: own.msh}',
    'own.msh': 'mine',
    'secret.txt': 'no',
  }))
    writeFileSync(join(folder, name), text);
  const server = await serveStudio('dist/studio', 0, join(folder, 'case.yaml'));
  onTestFinished(() => server.close().closeAllConnections());
  const { address, port } = server.address();
  const get = async (path, options = {}) => {
    const [response] = await once(request({ host: address, port, path, ...options }).end(), 'response');
    return {
      status: response.statusCode,
      headers: response.headers,
      body: Buffer.concat(await response.toArray()).toString(),
    };
  };
  expect(address).toBe('127.0.0.1');
  expect((await get('/')).headers).toMatchObject({
    'cross-origin-opener-policy': 'same-origin',
    'cross-origin-embedder-policy': 'require-corp',
  });
  expect((await get('/case.mesh')).body).toBe('mine');
  for (const path of ['/secret.txt', '/../cli.js', '/%2e%2e/cli.js', `/${folder}/secret.txt`])
    expect((await get(path)).status).toBe(404);
  expect((await get('/case.json', { headers: { host: `localhost.example:${port}` } })).status).toBe(403);
  expect((await get('/', { method: 'POST' })).status).toBe(405);
  await expect(serveStudio('dist/studio', port)).rejects.toThrow('it is in use');
});
