// Finds SwiftShader, the software Vulkan driver that Chromium carries, so that WGSL can run on a machine with no GPU.
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { parseTar } from 'nanotar';

export const manifestName = 'vk_swiftshader_icd.json';

const browserFolders = [
  '/opt/google/chrome',
  '/usr/lib/chromium',
  '/usr/lib/chromium-browser',
  '/opt/microsoft/msedge',
];

/**
 * Unpacks archives of the package @sparticuz/chromium into a folder of its own, once, and returns that folder.
 * Returns nothing if the package is not installed or does not suit this machine.
 */
export function unpackChromium(name: string, archives: readonly string[]): string | undefined {
  if (process.platform !== 'linux' || process.arch !== 'x64') return undefined;
  const searched = createRequire(import.meta.url).resolve.paths('@sparticuz/chromium') ?? [];
  const source = searched.map((modules) => join(modules, '@sparticuz/chromium/bin')).find(existsSync);
  if (source === undefined) return undefined;
  const folder = join(source, `unpacked-${name}`);
  if (existsSync(folder)) return folder;

  // Several processes may get here at once. Each fills a folder of its own, and the first to rename it wins.
  const partial = mkdtempSync(`${folder}-`);
  try {
    for (const archive of archives) {
      const bytes = brotliDecompressSync(readFileSync(join(source, `${archive}.br`)));
      for (const { name: path, data } of archive.endsWith('.tar')
        ? parseTar(bytes)
        : [{ name: archive, data: bytes }]) {
        if (!data?.length) continue;
        mkdirSync(dirname(join(partial, path)), { recursive: true });
        writeFileSync(join(partial, path), data, { mode: 0o755 });
      }
    }
    renameSync(partial, folder);
  } catch (error) {
    rmSync(partial, { recursive: true, force: true });
    if (!existsSync(folder)) throw error;
  }
  return folder;
}

/** A folder with SwiftShader's manifest and a Vulkan loader. */
export function findSwiftShader(): string | undefined {
  return (
    unpackChromium('swiftshader', ['swiftshader.tar']) ??
    browserFolders.find((folder) => existsSync(join(folder, manifestName)))
  );
}
