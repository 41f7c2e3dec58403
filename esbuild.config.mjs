import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { toJSONSchema } from 'zod';

const common = { bundle: true, format: 'esm', target: 'es2023', logLevel: 'warning' };
// ml-matrix exports one CommonJS file, of which a bundle could drop nothing.
const forPages = { ...common, alias: { 'ml-matrix': './node_modules/ml-matrix/src/index.js' } };
const forNode = { ...common, platform: 'node', packages: 'external' };

for (const folder of ['dist', 'build']) rmSync(folder, { recursive: true, force: true });
await Promise.all([
  build({
    ...forNode,
    entryPoints: { cli: 'src/node/cli.ts', node: 'src/node/index.ts' },
    outdir: 'dist',
    splitting: true,
  }),
  // One file with its dependencies inside, so that a page can import it without a bundler.
  build({ ...forPages, entryPoints: { browser: 'src/index.ts' }, outdir: 'dist', minify: true }),
  build({ ...forPages, entryPoints: { basis: 'src/basis/index.ts' }, outdir: 'dist' }),
  // The studio is a static site.
  build({
    ...forPages,
    entryPoints: ['main.ts', 'main.css', 'solver.worker.ts', 'painter.worker.ts'].map((name) => `src/studio/${name}`),
    outdir: 'dist/studio',
    minify: true,
  }),
  // What only a checkout needs.
  build({
    ...forNode,
    entryPoints: ['src/case/schema.ts', 'bench/browser.ts', 'bench/meshes.ts', 'bench/ranks.ts', 'bench/validate.ts'],
    entryNames: '[name]',
    outdir: 'build',
  }),
  build({ ...forPages, entryPoints: ['bench/page.ts'], outdir: 'build' }),
]);

cpSync('src/studio/assets', 'dist/studio', { recursive: true });
for (const name of ['cylinder', 'pipe', 'plate']) cpSync(`examples/${name}.msh`, `dist/studio/${name}.msh`);

const { caseSchema } = await import('./build/schema.js');
writeFileSync('dist/case.schema.json', `${JSON.stringify(toJSONSchema(caseSchema, { target: 'draft-7' }), null, 2)}\n`);
