import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { newStack, vectorFrom } from '../src/backend/backend.js';
import { ElementProgram, termOf } from '../src/backend/element-program.js';
import { ReferenceBackend } from '../src/backend/reference/reference.js';
import { statements } from '../src/backend/statements.js';
import { arrays, dot, maxMagnitude, range, relativeDifference, seededValues, split } from '../src/common/arrays.js';
import { compareKernels } from '../src/diagnostics/accuracy.js';
import { sampleOperators } from '../src/diagnostics/samples.js';
import { compileFormulas } from '../src/formula/evaluate.js';
import { variable } from '../src/formula/expression.js';
import { functions } from '../src/formula/operations.js';
import { parseFormula } from '../src/formula/parse.js';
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
    const [input, output] = [backend.vector(space), backend.vector(space)];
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
    backend.run([apply(unit, backend.vector(space), energy)]);
    expect((await backend.get([energy]))[0]).toBeCloseTo(diagonal[node], 13);
  }
});

test.each(backendNames)('every function of a formula works inside a kernel on %s', async (name) => {
  const { working: backend } = await open(name);
  const samples = seededValues(64);
  const calls = [...functions].map(([word, { length }]) =>
    length === 2
      ? `${word}(${word === 'pow' ? '2 + a' : '9*a'}, b)`
      : `${word}(${{ acosh: '2 + a', sin: '40*a', cos: '40*a', tanh: '200*a', atan: '5*a', round: '5*a' }[word] ?? (/^(l|sqrt)/.test(word) ? '1.5 + a' : 'a')})`,
  );
  const texts = [...calls, 'a^3 + a^-2/1e5', '(a - 2)^round(5*b)', 'a > 0 && b > 0 || !(a < 0.5)'];
  const restriction = { shape: [4, 4], elements: 4, nodes: 64, nodeOf: Int32Array.from(samples.keys()) };
  const inputs = { a: samples.map(Math.fround), b: samples.toReversed().map(Math.fround) };
  const program = new ElementProgram(4);
  const scope = new Map(
    Object.entries(inputs).map(([key, values]) => [
      key,
      termOf(program.gather(restriction, vectorFrom(backend, values))),
    ]),
  );
  const output = newStack(backend, texts.length, { nodes: 64 });
  for (const [at, tensor] of program
    .pointwise(
      [4, 4],
      texts.map((text) => parseFormula(text, scope)),
    )
    .entries())
    program.scatter(restriction, tensor, output.components[at]);
  backend.run([backend.elementwise(program)]);

  const expected = arrays(texts.length, 64);
  compileFormulas(texts.map((text) => parseFormula(text, new Map(['a', 'b'].map((key) => [key, variable(key)])))))(
    inputs,
    expected,
  );
  const actual = split(await backend.read(output), texts.length);
  const bound = backend.real === 'f32' ? 1e-5 : 1e-14;
  expectAgreement(texts.map((text, at) => ({ text, bound, difference: relativeDifference(actual[at], expected[at]) })));
});

test.each(backendNames)('a map on %s runs over a stack, and finds sums and maxima', async (name) => {
  const { working: backend } = await open(name);
  const values = seededValues(3 * 5001).map(Math.fround);
  const [u, twice] = [
    vectorFrom(backend, values, { nodes: 5001 }),
    vectorFrom(backend, new Float64Array(5001).fill(2)),
  ];
  const [total, peak] = [backend.scalar(), backend.scalar()];
  const map = (text) => backend.map(statements({ u, twice, total, peak }, text));
  backend.run([[map('u = twice*u\ntotal = sum(u*u)'), [map('peak = largest(abs(u))')]]]);
  expect(await backend.read(u)).toEqual(values.map((value) => 2 * value));
  const [squares, largest] = await backend.get([total, peak]);
  expect([squares / (4 * dot(values, values)), largest]).toEqual([expect.closeTo(1, 5), 2 * maxMagnitude(values)]);
});
