import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';

// A folder may import from itself and from those before it. The shaders are part of the backend.
const layers = [
  'common',
  'basis',
  'formula',
  'mesh',
  'formats',
  'picture',
  'backend',
  'operators',
  'solvers',
  'equations',
  'collocation',
  'case',
  'library',
  'diagnostics',
  'browser',
  'index',
  'studio',
  'node',
];
const layerOf = (path) => layers.indexOf(path.startsWith('shaders/') ? 'backend' : path.split(/[/.]/)[1]);

const imports = ['src', 'shaders'].flatMap((root) =>
  readdirSync(root, { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .flatMap((name) => {
      const file = posix.join(root, name.replaceAll('\\', '/'));
      return [...readFileSync(file, 'utf8').matchAll(/(?:from |import\()'([^']+)'/g)].map(([, target]) => ({
        file,
        target,
      }));
    }),
);

test('imports point to earlier layers only', () => {
  const own = imports.filter(({ target }) => target.startsWith('.') && target.endsWith('.js'));
  expect(own.length).toBeGreaterThan(100);
  expect(
    own.filter(({ file, target }) => layerOf(file) < 0 || layerOf(posix.join(file, '..', target)) > layerOf(file)),
  ).toEqual([]);
});

test('only src/node imports Node', () => {
  expect(
    imports.filter(({ file, target }) => /^(node:|webgpu$)/.test(target) && !file.startsWith('src/node/')),
  ).toEqual([]);
});
