// WebGPU in Node, through Dawn.
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Gpu } from '../backend/webgpu/context.js';
import { openDevice } from '../backend/webgpu/device.js';
import { BackendError, messageOf } from '../common/errors.js';
import { findSwiftShader, manifestName } from './swiftshader.js';

/** Dawn's instances must outlive their devices, and Node cannot exit until they are dropped. */
const instances = new Set<GPU>();

/** Loads a library for good. Dawn then finds it by name, as it would on the library path. */
function preload(path: string): boolean {
  const [bindNow, neverUnload] = [0x2, 0x1000];
  try {
    process.dlopen({ exports: {} }, path, bindNow | neverUnload);
    return true;
  } catch (error) {
    // Node complains that the library is no addon only once it has loaded it.
    return messageOf(error).includes('self-register');
  }
}

const chosenDriver = () => process.env.VK_DRIVER_FILES ?? process.env.VK_ICD_FILENAMES;

/** Whether the Vulkan loader would find any driver. Without one, Dawn prints warnings that mean nothing to a user. */
function hasVulkanDriver(): boolean {
  const { HOME, XDG_DATA_DIRS = '', XDG_CONFIG_DIRS = '', VK_ADD_DRIVER_FILES } = process.env;
  const roots = [
    '/etc',
    '/etc/xdg',
    '/usr/share',
    '/usr/local/share',
    `${HOME}/.local/share`,
    `${HOME}/.config`,
    ...`${XDG_DATA_DIRS}:${XDG_CONFIG_DIRS}`.split(':'),
  ];
  const folders = roots.map((root) => join(root, 'vulkan/icd.d'));
  return (
    Boolean(chosenDriver() ?? VK_ADD_DRIVER_FILES) ||
    folders.some((folder) => existsSync(folder) && readdirSync(folder).length > 0)
  );
}

/** Makes sure that a Vulkan loader is in the process: the system's, or else the one that comes with SwiftShader. */
function loadVulkan(): boolean {
  const name = 'libvulkan.so.1';
  if (preload(name) || preload(join(dirname(chosenDriver() ?? ''), name))) return true;
  const folder = findSwiftShader();
  return folder !== undefined && preload(join(folder, name));
}

async function requestGpu(): Promise<Gpu | undefined> {
  if (process.platform === 'linux' && !(hasVulkanDriver() && loadVulkan())) return undefined;
  const { create } = await import('webgpu').catch((error) => {
    throw new BackendError(
      `WebGPU is missing: the optional package "webgpu" did not load (${messageOf(error).split('\n')[0]}). Run "npm install webgpu".`,
    );
  });
  const instance = create([]);
  const adapter = await instance.requestAdapter({ powerPreference: 'high-performance' });
  if (!adapter) return undefined;
  const gpu = await openDevice(adapter, () => instances.delete(instance));
  instances.add(instance);
  return gpu;
}

async function findGpu(allowSoftware: boolean): Promise<Gpu> {
  let gpu = await requestGpu();
  // A driver that the user has chosen is never overruled.
  const folder =
    !gpu && allowSoftware && process.platform === 'linux' && chosenDriver() === undefined
      ? findSwiftShader()
      : undefined;
  if (folder !== undefined) {
    process.env.VK_ICD_FILENAMES = join(folder, manifestName);
    gpu = await requestGpu();
  }
  if (gpu) return gpu;
  const remedy =
    chosenDriver() === undefined
      ? 'Install your GPU\'s driver (on Linux, with Vulkan). Without a GPU, "npm install @sparticuz/chromium@143" provides a software adapter on Linux x64.'
      : `The environment chooses the Vulkan driver ${chosenDriver()}, which did not give one.`;
  throw new BackendError(`There is no WebGPU adapter. ${remedy} The wasm backend needs none.`);
}

let lastSearch: Promise<unknown> = Promise.resolve();

/** Searches take turns, as each may change the environment that the next one reads. */
export function openDawn(allowSoftware: boolean): Promise<Gpu> {
  const search = lastSearch.then(() => findGpu(allowSoftware));
  lastSearch = search.then(
    () => {},
    () => {},
  );
  return search;
}
