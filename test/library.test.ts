import { spawnSync } from 'node:child_process';
import { describe, expect, onTestFinished, test } from 'vitest';
import { dot, relativeDifference, seededValues } from '../src/common/arrays.js';
import { createMesh, functionsOn } from '../src/library/interface.js';
import { InputError, StepError } from '../src/node/index.js';
import { everything, vortices } from './flows.js';
import { fixture, host, sharedGpu, unitBox, watchDevice } from './support.js';

const { solve, createOperator, createFlow } = functionsOn(() => host);

async function keep(creating) {
  const resident = await creating;
  onTestFinished(resident.dispose);
  return resident;
}

const poisson = {
  order: 4,
  mesh: unitBox([3, 3]),
  boundaries: { default: { dirichlet: 0 } },
  solver: { tolerance: 1e-12 },
};

/** A buffer of the caller's, and a way to look into it. */
async function bufferOf(values) {
  const { device } = await sharedGpu();
  const buffer = device.createBuffer({ size: 4 * values.length, usage: 0x4 | 0x8 });
  device.queue.writeBuffer(buffer, 0, Float32Array.from(values));
  const contents = async () => {
    const mapped = device.createBuffer({ size: buffer.size, usage: 0x1 | 0x8 });
    const encoder = device.createCommandEncoder();
    encoder.copyBufferToBuffer(buffer, 0, mapped, 0, buffer.size);
    device.queue.submit([encoder.finish()]);
    await mapped.mapAsync(1);
    return Float64Array.from(new Float32Array(mapped.getMappedRange()));
  };
  return { buffer, contents };
}

describe('a mesh', () => {
  const cube = {
    dimension: 3,
    vertices: [0, 1].flatMap((z) => [0, 0, z, 1, 0, z, 1, 1, z, 0, 1, z]),
    cells: [0, 1, 2, 3, 4, 5, 6, 7],
  };
  const volumeOf = async (mesh) =>
    (await solve({ ...poisson, equation: 'helmholtz', mesh, output: { integrals: { volume: 1 } } })).report.integrals
      .volume;

  test('comes from arrays, curved by a map, or from the bytes of a file', async () => {
    const mesh = createMesh({
      ...cube,
      boundaries: { top: Int32Array.of(4, 5, 6, 7) },
      map: (x, y, z) => [x, y, z * (1 + x * x)],
    });
    expect(mesh).toEqual({ dimension: 3, elements: 1, boundaries: ['top'] });
    expect(await volumeOf(mesh)).toBeCloseTo(4 / 3, 12);
    expect(await volumeOf(createMesh(fixture('ring-41-binary.msh')))).toBeCloseTo(
      await volumeOf({ file: 'ring-41.msh' }),
      12,
    );
  });

  test.each([
    [{ ...cube, cells: [0, 1, 2, 3, 4, 5, 6, 8] }, /cells\[7\]: it is 8, but must be a vertex from 0 to 7/],
    [{ ...cube, vertices: [[0, 0, 0]] }, /vertices: give a flat list/],
    [{ ...cube, boundaries: { cut: [0, 1, 6, 7] } }, /cut/],
    ['no mesh', /format is unknown/],
  ])('refuses %j', (source, message) => expect(() => createMesh(source)).toThrow(message));
});

describe('an operator', () => {
  test('takes formulas, functions and nodal arrays alike', async () => {
    const [x, y] = (await keep(createOperator(poisson))).points();
    const solutions = [];
    for (const given of ['1 + x*y', (a, b) => 1 + a * b, x.map((a, node) => 1 + a * y[node])]) {
      const boundaries = { xmin: { neumann: given }, default: { dirichlet: given } };
      solutions.push(
        (
          await solve({
            ...poisson,
            equation: 'helmholtz',
            define: { given },
            diffusivity: given,
            source: '2*given',
            boundaries,
          })
        ).fields.u,
      );
    }
    for (const solution of solutions.slice(1)) expect(relativeDifference(solution, solutions[0])).toBeLessThan(1e-11);
    await expect(createOperator({ ...poisson, source: new Float64Array(3) })).rejects.toThrow(
      /source: it has 3 values, but there are 169 nodes/,
    );
    await expect(createOperator({ ...poisson, reaction: (a) => 1 / a })).rejects.toThrow(
      /reaction: it is Infinity at \(0, 0\)/,
    );
  });

  test.each(['wasm', 'reference'])('on %s applies the weak form, and solves with it in turn', async (backend) => {
    const operator = await keep(createOperator({ ...poisson, diffusivity: 1000 }, { backend }));
    const [x, y] = operator.points();
    const bubble = x.map((a, node) => a * (1 - a) * y[node] * (1 - y[node]));
    const load = await operator.apply(bubble);
    expect(dot(load, bubble)).toBeCloseTo(1000 / 45, 9);
    const source = x.map((a, node) => 2000 * (a * (1 - a) + y[node] * (1 - y[node])));
    const into = new Float32Array(x.length);
    for (const { solution, converged } of await Promise.all([
      operator.solve({ load }),
      operator.solve({ source, into }),
    ]))
      expect([converged, relativeDifference(Float64Array.from(solution), bubble) < 1e-7]).toEqual([true, true]);
    expect(Math.max(...into)).toBeCloseTo(1 / 16, 6);
  });

  test.each([{ dirichlet: 'x' }, { neumann: 0 }])(
    "with %j works in the caller's buffers, with no new set-up and no copy to the host",
    async (condition) => {
      const entry = { ...poisson, boundaries: { default: condition }, solver: {} };
      const calls = await watchDevice();
      const operator = await keep(createOperator(entry, { backend: 'webgpu', device: (await sharedGpu()).device }));
      const values = seededValues(operator.grid.nodes);
      const [input, output] = [await bufferOf(values), await bufferOf(values)];
      await operator.apply(input.buffer, output.buffer);
      expect(relativeDifference(await output.contents(), await operator.apply(values))).toBeLessThan(1e-5);
      await operator.solve({ source: input.buffer, into: output.buffer });
      const before = Object.values(calls).map((mock) => mock.calls.length);
      expect(await operator.solve({ source: input.buffer, into: output.buffer })).toMatchObject({
        converged: true,
        solution: output.buffer,
      });
      expect([calls.buffers.calls.length, calls.pipelines.calls.length]).toEqual([before[3], before[5]]);
      expect(Math.max(...calls.readbacks.calls.slice(before[1]).map(([, , bytes]) => bytes))).toBeLessThan(
        4 * values.length,
      );
      const { solution, residual } = await operator.solve({ source: values });
      expect([residual < 1e-8, relativeDifference(await output.contents(), solution) < 1e-4]).toEqual([true, true]);
    },
  );

  test('is cancelled, goes on afterwards, and frees every buffer', async () => {
    const calls = await watchDevice();
    const operator = await createOperator(
      { ...poisson, source: 1 },
      { backend: 'webgpu', device: (await sharedGpu()).device },
    );
    const controller = new AbortController();
    await expect(
      operator.solve({ signal: controller.signal, onProgress: () => controller.abort() }),
    ).rejects.toMatchObject({ name: 'AbortError' });
    expect((await operator.solve()).converged).toBe(true);
    await expect(operator.apply((await bufferOf([1])).buffer)).rejects.toThrow(/input: the buffer has 4 bytes/);
    const pending = operator.solve();
    operator.dispose();
    await expect(pending).rejects.toThrow(InputError);
    expect(new Set(calls.destroyed.contexts).size).toBe(calls.buffers.calls.length - 1);
  });

  test('ends its threads when it is disposed of', async () => {
    let alive = 0;
    const spawnWorker = (...given) => {
      const worker = host.spawnWorker(...given);
      alive++;
      return { terminate: () => [worker.terminate(), alive--] };
    };
    const operator = await functionsOn(() => ({ ...host, spawnWorker })).createOperator(
      { ...poisson, mesh: unitBox([30, 30]) },
      { threads: 3 },
    );
    await operator.apply(new Float64Array(operator.grid.nodes));
    expect(alive).toBe(2);
    operator.dispose();
    expect(alive).toBe(0);
  });
});

describe('a flow', () => {
  test('that the caller steps equals one that is solved', async () => {
    const flow = await keep(createFlow({ ...everything, time: { step: 0.02 } }));
    expect(await flow.step()).toMatchObject({ time: 0.02, steps: 1 });
    await flow.advanceTo(0.06);
    await flow.advanceTo(0.14);
    const { report, fields } = await solve({ ...everything, time: { end: 0.14, step: 0.02 } });
    expect([flow.time, flow.steps, await flow.read('T'), (await flow.measure()).forces]).toEqual([
      0.14,
      7,
      fields.T,
      report.forces,
    ]);
    expect(flow.names).toEqual(['u', 'v', 'p', 'T', 'vorticity', 'speed', 'Q']);
    await flow.advanceTo(0.147);
    expect([flow.time, flow.steps]).toEqual([0.147, 8]);
    await expect(flow.read('vorticty')).rejects.toThrow('Did you mean "vorticity"');
  });

  test('follows changes to its fields, parameters and nodal values, and functions of time', async () => {
    const still = {
      equation: 'advection-diffusion',
      order: 2,
      mesh: unitBox([1, 1]),
      velocity: [0, 0],
      boundaries: { default: { neumann: 0 } },
    };
    const define = { heat: new Float64Array(9), ramp: (_x, _y, _z, t) => t };
    const flow = await keep(
      createFlow(
        { ...still, define, source: 'gain + heat + ramp', time: { step: 0.5, order: 1 } },
        { parameters: { gain: 1 } },
      ),
    );
    const stepped = async () => (await flow.step().then(() => flow.read('u')))[4];
    const first = stepped();
    flow.set({ gain: 3 });
    expect(await first).toBeCloseTo(0.5 * (1 + 0.5), 9);
    await flow.write('heat', new Float32Array(9).fill(2));
    await flow.write('u', new Float64Array(9).fill(10));
    expect(await stepped()).toBeCloseTo(10 + 0.5 * (3 + 2 + 1), 9);
    expect(() => flow.set({ gian: 1 })).toThrow(/which has gain/);
  });

  test("reads and writes the caller's buffers", async () => {
    const flow = await keep(createFlow(everything, { backend: 'webgpu', device: (await sharedGpu()).device }));
    const values = seededValues(flow.grid.nodes).map(Math.fround);
    const [input, output] = [await bufferOf(values), await bufferOf(values.map(() => 0))];
    await flow.write('T', input.buffer);
    await flow.read('T', output.buffer);
    expect(await output.contents()).toEqual(values);
  });

  test('that blows up rejects, and stays finite', async () => {
    const flow = await keep(createFlow({ ...vortices({ drift: 3 }), viscosity: 0.001, time: { step: 0.2 } }));
    await expect(flow.advanceTo(100)).rejects.toThrow(StepError);
    expect((await flow.read('u')).every(Number.isFinite)).toBe(true);
  });
});

test('the example script finds its eigenvalue, and exits', () => {
  const { status, stdout } = spawnSync(process.execPath, ['examples/embedding/script.mjs'], {
    encoding: 'utf8',
    timeout: 60_000,
  });
  expect([status, Number(/[\d.]{5,}/.exec(stdout))]).toEqual([0, expect.closeTo(2 * Math.PI ** 2, 6)]);
});
