import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { openBackends } from '../src/backend/select.js';
import { solveCase } from '../src/case/solve.js';
import { inspectMesh } from '../src/diagnostics/mesh-report.js';
import { readMeshFile } from '../src/formats/mesh-file.js';
import { checkConforming } from '../src/mesh/conformity.js';
import { connect } from '../src/mesh/connect.js';
import { Space } from '../src/mesh/space.js';
import { nodeHost } from '../src/node/host.js';

export const host = nodeHost('test/meshes');
export const backendNames = ['reference', 'wasm', 'webgpu'];

/** One real device for all tests. Without an adapter they fail; none is skipped. */
export function sharedGpu() {
  globalThis.sharedGpu ??= host.openGpu(true);
  return globalThis.sharedGpu;
}

const deviceFor = async (backend) => (backend === 'webgpu' ? (await sharedGpu()).device : undefined);

export async function open(backend, request = {}) {
  const backends = await openBackends(host, { backend, device: await deviceFor(backend), ...request });
  onTestFinished(backends.dispose);
  return backends;
}

export async function solveOn(backend, entry, options = {}) {
  return solveCase(
    host,
    { equation: 'helmholtz', ...entry },
    { backend, device: await deviceFor(backend), ...options },
  );
}

export const unitBox = (elements, rest = {}) => ({
  box: { from: elements.map(() => 0), to: elements.map(() => 1), elements, ...rest },
});

export const fixture = (name) => readFileSync(join('test/meshes', name));
export const bytesOf = (text) => new TextEncoder().encode(text);

export function spaceOf(description, order = 6) {
  const space = new Space(connect(description), order);
  checkConforming(space);
  return space;
}

export const inspect = (bytes, name = 'mesh', order = 6) =>
  inspectMesh(spaceOf(readMeshFile(bytes, name), order)).report;

export function expectAgreement(comparisons) {
  expect(comparisons.length).toBeGreaterThan(0);
  expect(comparisons.filter(({ difference, bound }) => !(difference <= bound))).toEqual([]);
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'lobatto-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function lobatto(args, options = {}) {
  const child = spawnSync(process.execPath, [resolve('dist/cli.js'), ...args], {
    encoding: 'utf8',
    timeout: 110_000,
    ...options,
  });
  expect(child.stderr).not.toMatch(/^\s+at .+:\d+:\d+/m);
  return child;
}

export function runExample(name, flags = [], options = {}) {
  const out = scratchFolder();
  const child = lobatto(['run', `examples/${name}.yaml`, '--json', '--out', out, ...flags], options);
  return { ...child, out, report: child.stdout === '' ? undefined : JSON.parse(child.stdout) };
}

/** Counts calls on the real device; nothing is mocked away. */
export async function watchDevice() {
  const { device } = await sharedGpu();
  const pass = device.createCommandEncoder().beginComputePass();
  const buffer = device.createBuffer({ size: 4, usage: 1 });
  const watch = (object, method) => vi.spyOn(Object.getPrototypeOf(object), method).mock;
  onTestFinished(() => vi.restoreAllMocks());
  return {
    dispatches: watch(pass, 'dispatchWorkgroups'),
    readbacks: watch(buffer, 'mapAsync'),
    destroyed: watch(buffer, 'destroy'),
    buffers: watch(device, 'createBuffer'),
    bindGroups: watch(device, 'createBindGroup'),
    pipelines: watch(device, 'createComputePipeline'),
  };
}
