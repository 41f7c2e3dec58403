import { BackendError, messageOf } from '../../common/errors.js';
import { type Gpu, limitNames } from './context.js';

const optionalFeatures: GPUFeatureName[] = ['subgroups', 'timestamp-query'];

/** Names an adapter. Not every software one says that it is a fallback, so its name counts too. */
export function describeAdapter(info: GPUAdapterInfo | undefined): Pick<Gpu, 'description' | 'software'> {
  const words = [info?.vendor, info?.architecture, info?.device, info?.description].filter(Boolean).join(' ');
  const software =
    Boolean(info?.isFallbackAdapter) || /swiftshader|llvmpipe|lavapipe|basic.render|\bwarp\b/i.test(words);
  const name = /swiftshader/i.test(words) ? 'SwiftShader' : words || 'unnamed adapter';
  return { description: software ? `${name} (software, not a GPU)` : name, software };
}

export function borrowDevice(device: GPUDevice): Gpu {
  return { device, ...describeAdapter(device.adapterInfo), release: () => {} };
}

/** Opens a device with the adapter's own limits, which are often far above the defaults. */
export async function openDevice(adapter: GPUAdapter, afterRelease?: () => void): Promise<Gpu> {
  const device = await adapter
    .requestDevice({
      requiredFeatures: optionalFeatures.filter((feature) => adapter.features.has(feature)),
      requiredLimits: Object.fromEntries(limitNames.map((name) => [name, adapter.limits[name]])),
    })
    .catch((error) => {
      throw new BackendError(`The WebGPU adapter gave no device: ${messageOf(error)}`);
    });
  const release = () => {
    device.destroy();
    afterRelease?.();
  };
  return { device, ...describeAdapter(adapter.info), release };
}
