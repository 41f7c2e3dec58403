// Serves the studio's files, and a case with the mesh that it names, to this machine alone.
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CaseFile, maxCaseBytes } from '../../case/case-file.js';
import { InputError, messageOf } from '../../common/errors.js';
import { maxMeshBytes } from '../../formats/cursor.js';
import { asciiCompatible, decodeText } from '../../formats/text.js';
import { readLimited } from '../files.js';

const contentTypes: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.json': 'application/json',
  '.png': 'image/png',
  '.svg': 'image/svg+xml',
};

const headers = {
  // Threads need these two.
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Embedder-Policy': 'require-corp',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'Cache-Control': 'no-store',
  'Content-Security-Policy':
    "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; worker-src 'self' blob:; style-src 'self' 'unsafe-inline'; " +
    "img-src 'self' data:; frame-ancestors 'none'",
};

/** A case that does not parse names no mesh. It is served all the same, to be mended in the editor. */
function readCase(path: string): { name: string; text: string; mesh?: string } {
  const bytes = readLimited(path, maxCaseBytes);
  const served = { name: basename(path), text: decodeText(asciiCompatible(bytes)) };
  try {
    const mesh = (new CaseFile(bytes, path).value as { mesh?: { file?: unknown } }).mesh?.file;
    return typeof mesh === 'string' ? { ...served, mesh } : served;
  } catch (error) {
    if (error instanceof InputError) return served;
    throw error;
  }
}

/** No part of a request ever becomes a path: it can only choose among these routes. */
export async function serveStudio(assets: string, port: number, casePath?: string): Promise<Server> {
  const routes = new Map<string, () => Uint8Array | string>(
    readdirSync(assets).map((name) => [`/${name}`, () => readFileSync(join(assets, name))]),
  );
  if (casePath !== undefined) {
    readCase(casePath);
    routes.set('/case.json', () => JSON.stringify(readCase(casePath)));
    routes.set('/case.mesh', () =>
      readLimited(resolve(dirname(casePath), readCase(casePath).mesh ?? ''), maxMeshBytes),
    );
  }
  const server = createServer(({ method, url = '', headers: { host = '' } }, response) => {
    const send = (status: number, body: Uint8Array | string, type = 'text/plain; charset=utf-8') =>
      response.writeHead(status, { ...headers, 'Content-Type': type }).end(body);
    // Another name for this address would let a web site read the case. Any port will do, as a tunnel may change it.
    if (!/^(localhost|127\.0\.0\.1)(:\d+)?$/i.test(host)) return send(403, 'The studio answers to localhost only.');
    if (method !== 'GET' && method !== 'HEAD') return send(405, 'The studio only serves files.');
    const path = url.split('?')[0].replace(/^\/$/, '/index.html');
    const route = routes.get(path);
    if (!route) return send(404, 'There is no such file.');
    try {
      return send(200, route(), contentTypes[extname(path)] ?? 'application/octet-stream');
    } catch (error) {
      return send(404, messageOf(error));
    }
  });
  await once(server.listen(port, '127.0.0.1'), 'listening').catch((error) => {
    throw new InputError(
      `Cannot listen on port ${port}: ${error.code === 'EADDRINUSE' ? 'it is in use' : messageOf(error)}. Choose another with --port.`,
    );
  });
  return server;
}

/** Serves until the process is ended. */
export async function studio(casePath: string | undefined, { port = 0 }: { port?: number }): Promise<number> {
  const server = await serveStudio(fileURLToPath(new URL('studio', import.meta.url)), port, casePath);
  process.stdout.write(
    `The studio is at http://localhost:${(server.address() as AddressInfo).port}/\nPress Ctrl-C to stop.\n`,
  );
  await once(server, 'close');
  return 0;
}
