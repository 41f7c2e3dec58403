import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { extname, join } from 'node:path';
import { decode } from 'fast-png';
import { expect, onTestFinished } from 'vitest';

/** A static site with no special headers. Returns its address. */
export async function serveFolder(folder) {
  const types = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css', '.svg': 'image/svg+xml' };
  const server = createServer(({ url }, response) => {
    const path = join(folder, new URL(url, 'http://localhost').pathname.replace(/\/$/, '/index.html'));
    if (!existsSync(path)) return response.writeHead(404).end();
    response
      .writeHead(200, { 'Content-Type': types[extname(path)] ?? 'application/octet-stream' })
      .end(readFileSync(path));
  });
  return addressOf(server.listen(0, '127.0.0.1'));
}

export async function addressOf(server) {
  if (!server.listening) await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://localhost:${server.address().port}`;
}

/** The test fails if the page throws or crashes. */
export async function visit(browser, address, viewport = { width: 1400, height: 800 }) {
  const page = await browser.newPage();
  const errors = [];
  page.on('pageerror', (error) => errors.push(error.message));
  // A call to a crashed page never returns, unless the page is closed.
  let closing = null;
  page.on('error', (error) => {
    errors.push(error.message);
    closing = page.close();
  });
  onTestFinished(() => (closing ?? page.close()).then(() => expect(errors).toEqual([])));
  await page.setViewport(viewport);
  await page.goto(address);
  return page;
}

export const textOf = (page, selector) => page.$eval(selector, (element) => element.value || element.textContent);

export const eventually = (probe) => expect.poll(probe, { timeout: 200_000, interval: 100 });

/** Takes a screenshot of an element, and returns a function that gives the colour at shares of its width and height. */
export async function colorsOf(page, selector) {
  const { width, height, channels, data } = decode(await (await page.$(selector)).screenshot());
  return (across, down) => {
    const start = channels * (Math.floor(down * height) * width + Math.floor(across * width));
    return [...data.subarray(start, start + 3)];
  };
}

export const near = (color, tolerance = 6) =>
  color.map((value) => expect.toSatisfy((own) => Math.abs(own - value) <= tolerance));
