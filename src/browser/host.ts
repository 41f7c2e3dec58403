import { openDevice } from '../backend/webgpu/device.js';
import type { Host } from '../case/run.js';
import { BackendError, InputError } from '../common/errors.js';
import { quote } from '../common/text.js';

export function browserHost(): Host {
  return {
    threads: globalThis.crossOriginIsolated ? navigator.hardwareConcurrency : 1,
    // Browsers do not tell, and end a tab at about this.
    memory: 8 * 2 ** 30,
    spawnWorker(source, data) {
      const url = URL.createObjectURL(
        new Blob([`onmessage = ({ data }) => (${source})(data);`], { type: 'text/javascript' }),
      );
      const worker = new Worker(url);
      URL.revokeObjectURL(url);
      worker.postMessage(data);
      return worker;
    },
    async openGpu() {
      const adapter = await globalThis.navigator?.gpu?.requestAdapter({ powerPreference: 'high-performance' });
      if (adapter) return openDevice(adapter);
      throw new BackendError(
        'There is no WebGPU adapter. WebGPU needs a recent browser, and a page from https or localhost. The wasm backend needs neither.',
      );
    },
    async readFile(name) {
      throw new InputError(`there is no file system here. Pass the contents of ${quote(name)} in options.files.`);
    },
  };
}
