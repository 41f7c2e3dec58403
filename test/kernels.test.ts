import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { vectorFrom } from '../src/backend/backend.js';
import { ReferenceBackend } from '../src/backend/reference/reference.js';
import { statements } from '../src/backend/statements.js';
import { dot, maxMagnitude, range, seededValues } from '../src/common/arrays.js';
import { compareKernels } from '../src/diagnostics/accuracy.js';
import { sampleOperators } from '../src/diagnostics/samples.js';
import { backendNames, expectAgreement, open } from './support.js';

describe.each(['double', 'single'])('wasm in %s precision', (precision) => {
  test.each(range(16).map((index) => index + 1))('agrees with the reference at order %i', async (order) => {
    const { working } = await open('wasm', { precision });
    expectAgreement(await compareKernels(working, { order, elements: [3, 3], reaction: order % 2 }));
    expectAgreement(
      await compareKernels(working, { order, elements: [1, 3, 1], reaction: 1 - (order % 2) }, order > 8),
    );
  });

  test.each([1, 2, 5])('agrees on %i threads, on curved and affine elements', async (threads) => {
    const { working } = await open('wasm', { precision, threads });
    expectAgreement(await compareKernels(working, { order: 5, elements: [7, 5, 3] }));
    expectAgreement(await compareKernels(working, { order: 5, elements: [7, 5, 3], affine: true, reaction: 2 }, true));
  });
});

describe('webgpu', () => {
  test.each([
    [{ order: 3, elements: [3, 3, 2], reaction: 1 }, false],
    [{ order: 4, elements: [5, 3] }, false],
    [{ order: 1, elements: [3, 3, 3], affine: true, reaction: 1 }, true],
    [{ order: 16, elements: [2, 1], reaction: 1 }, true],
  ])('every variant agrees with the reference on %j', async (sample, operatorOnly) => {
    expectAgreement(await compareKernels((await open('webgpu')).working, sample, operatorOnly));
  });

  test('so does the repeatable gather', async () => {
    expectAgreement(
      await compareKernels((await open('webgpu', { deterministic: true })).working, { order: 2, elements: [5, 3] }),
    );
  });

  test('problems past one binding, the workgroup count and the workgroup memory still agree', async () => {
    const limits = {
      maxStorageBufferBindingSize: 2048,
      maxComputeWorkgroupsPerDimension: 2,
      maxComputeWorkgroupStorageSize: 1200,
      maxStorageBuffersPerShaderStage: 8,
    };
    expectAgreement(
      await compareKernels((await open('webgpu', { limits })).working, { order: 2, elements: [5, 4, 4], reaction: 1 }),
    );
  });

  test('fused kernels work on factors that span several bindings', async () => {
    const limits = {
      maxStorageBufferBindingSize: 4096,
      maxComputeWorkgroupsPerDimension: 1,
      maxComputeInvocationsPerWorkgroup: 64,
    };
    const comparisons = await compareKernels(
      (await open('webgpu', { limits })).working,
      { order: 3, elements: [3, 3, 2], reaction: 1 },
      true,
    );
    expect(comparisons[0].kernel).toContain('fused');
    expectAgreement(comparisons);
  });
});

describe.each(backendNames)('on %s', (name) => {
  test('the operator is symmetric and sends constants to zero', async () => {
    const { working: backend } = await open(name);
    const {
      operators: [operator],
      space,
    } = await sampleOperators({ order: 4, elements: [5, 3] }, [backend]);
    const apply = await backend.helmholtz({ ...operator, restriction: { ...operator.restriction, fixed: undefined } });
    const [input, output] = [backend.vector(space.nodes), backend.vector(space.nodes)];
    const step = apply(input, output);
    const times = (values) => {
      backend.write(input, values);
      backend.run([step]);
      return backend.read(output);
    };
    const bound = backend.real === 'f32' ? 1e-5 : 1e-13;
    expect(maxMagnitude(await times(new Float64Array(space.nodes).fill(1)))).toBeLessThan(bound);
    await fc.assert(
      fc.asyncProperty(fc.integer({ min: 1, max: 1e4 }), async (seed) => {
        const [u, v] = [seededValues(space.nodes, seed), seededValues(space.nodes, seed + 1)];
        const [imageOfU, imageOfV] = [await times(u), await times(v)];
        expect(Math.abs(dot(v, imageOfU) - dot(u, imageOfV)) / dot(u, imageOfU)).toBeLessThan(bound);
        expect(dot(u, imageOfU)).toBeGreaterThan(0);
      }),
      { numRuns: 10 },
    );
  });

  test('a map sums only its nodes, updates scalars, and does nothing once stopped', async () => {
    const { working: backend } = await open(name);
    const x = vectorFrom(backend, Float64Array.of(1, -2, 4, 8, -16));
    const [total, mean] = [backend.scalar(), backend.scalar()];
    const step = backend.map(
      statements(
        { x, total, mean, stop: backend.stop },
        'x = x < 0 ? abs(x) : x\ntotal = sum(16/x)\nmean = total/2\nstop = 1',
      ),
    );
    backend.run([step]);
    backend.set(total, 7);
    backend.run([step]);
    expect(await backend.get([total, mean])).toEqual([7, 15.5]);
    expect([...(await backend.read(x))]).toEqual([1, 2, 4, 8, 16]);
  });
});

test('the assembled diagonal is that of the operator', async () => {
  const backend = new ReferenceBackend();
  const {
    operators: [operator],
    diagonal,
    space,
  } = await sampleOperators({ order: 2, elements: [2, 2, 2], reaction: 3 }, [backend]);
  const apply = await backend.helmholtz(operator);
  for (const node of range(space.nodes)) {
    const [unit, energy] = [
      vectorFrom(
        backend,
        diagonal.map((_, at) => Number(at === node)),
      ),
      backend.scalar(),
    ];
    backend.run([apply(unit, backend.vector(space.nodes), energy)]);
    expect((await backend.get([energy]))[0]).toBeCloseTo(diagonal[node], 13);
  }
});
