// npm run bench: the benchmarks of `lobatto bench`, in headless Chromium.
import { Command } from 'commander';
import { messageOf } from '../src/common/errors.js';
import { addBenchOptions, type BenchOptions, bench, reportProgress } from '../src/node/commands/bench.js';
import { openPage } from './chromium.js';

declare function showProgress(text: string): void;

const options = addBenchOptions(new Command('npm run bench --')).parse().opts<BenchOptions>();
try {
  const { page, close } = await openPage();
  await page.exposeFunction('showProgress', reportProgress);
  await bench(options, {
    hasAdapter: () => page.evaluate(async () => Boolean(await navigator.gpu?.requestAdapter())),
    run: (plan) => page.evaluate((given) => lobatto.runBenchmarks(lobatto.browserHost(), given, showProgress), plan),
  }).finally(close);
} catch (error) {
  process.stderr.write(`Error: ${messageOf(error)}\n`);
  process.exitCode = 1;
}
