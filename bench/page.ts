// What a headless page offers to Puppeteer: the library, its accuracy checks and its benchmarks.
import { openBackends } from '../src/backend/select.js';
import { browserHost } from '../src/browser/host.js';
import { compareKernels } from '../src/diagnostics/accuracy.js';
import { runBenchmarks } from '../src/diagnostics/benchmark.js';
import { solve } from '../src/index.js';

const offered = { browserHost, compareKernels, openBackends, runBenchmarks, solve };

declare global {
  var lobatto: typeof offered;
}

globalThis.lobatto = offered;
