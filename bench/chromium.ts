// Opens bench/page.ts in headless Chromium, served from loopback.
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Browser, launch, type Page } from 'puppeteer-core';
import { BackendError } from '../src/common/errors.js';
import { unpackChromium } from '../src/node/swiftshader.js';

const installedBrowsers = [
  '/opt/google/chrome/chrome',
  '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
  'C:\\Program Files\\Google\\Chrome\\Application\\chrome.exe',
  'C:\\Program Files (x86)\\Microsoft\\Edge\\Application\\msedge.exe',
  '/usr/bin/chromium',
];

/** An installed browser comes first, as only it can reach a GPU. */
export function launchChromium({ webgpu = true, webgpuCanvas = false } = {}): Promise<Browser> {
  const args = [
    webgpu ? '--enable-unsafe-webgpu' : '--disable-features=WebGPUService',
    '--enable-webgpu-developer-features',
    '--disable-background-networking',
    '--disable-component-update',
    ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
  ];
  // A benchmark runs inside one call, for minutes.
  const common = { protocolTimeout: 0, pipe: true };
  const installed = process.env.CHROME_PATH ?? installedBrowsers.find(existsSync);
  if (installed !== undefined) {
    const vulkan =
      process.platform === 'linux' && existsSync('/dev/dri') ? ['--enable-features=Vulkan', '--use-angle=vulkan'] : [];
    return launch({ ...common, executablePath: installed, args: [...args, ...vulkan] });
  }
  const folder = unpackChromium('browser', ['chromium', 'swiftshader.tar', 'al2023.tar', 'fonts.tar']);
  if (folder === undefined) throw new BackendError('There is no Chromium. Install Chrome, or set CHROME_PATH.');
  // Without these, WebGPU computes but its canvas stays blank. With them, a page that draws for long may crash.
  const software = ['--enable-features=Vulkan', '--use-vulkan=swiftshader', '--use-angle=swiftshader', '--enable-gpu'];
  const env = {
    ...process.env,
    LD_LIBRARY_PATH: join(folder, 'lib'),
    FONTCONFIG_FILE: fileURLToPath(new URL('../bench/fonts.conf', import.meta.url)),
    XDG_DATA_HOME: folder,
  };
  return launch({
    ...common,
    executablePath: join(folder, 'chromium'),
    headless: 'shell',
    args: [...args, ...(webgpuCanvas ? software : [])],
    env,
  });
}

/** The page is cross-origin isolated, which threads need, unless `isolated` is false. */
export async function openPage({ isolated = true } = {}): Promise<{ page: Page; close(): Promise<void> }> {
  const script = readFileSync(new URL('../build/page.js', import.meta.url));
  const isolation = { 'Cross-Origin-Opener-Policy': 'same-origin', 'Cross-Origin-Embedder-Policy': 'require-corp' };
  const server = createServer(({ url }, response) => {
    const isScript = url === '/page.js';
    response.writeHead(200, { 'Content-Type': isScript ? 'text/javascript' : 'text/html', ...(isolated && isolation) });
    response.end(
      isScript ? script : '<!doctype html><meta charset="utf-8"><script type="module" src="page.js"></script>',
    );
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve).unref());
  const browser = await launchChromium();
  const page = await browser.newPage();
  await page.goto(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
  return { page, close: () => browser.close().finally(() => server.close()) };
}
