#!/usr/bin/env node
import { setFlagsFromString } from 'node:v8';
import { Command, CommanderError, Option } from 'commander';
import packageJson from '../../package.json' with { type: 'json' };
import { backendChoices } from '../backend/select.js';
import { BackendError, InputError, messageOf } from '../common/errors.js';
import { diagnose, summarizeDiagnosis } from '../diagnostics/doctor.js';
import { maxOrder } from '../mesh/space.js';
import { addBenchOptions, type BenchOptions, bench } from './commands/bench.js';
import { converge } from './commands/converge.js';
import { describeMesh } from './commands/mesh.js';
import { run } from './commands/run.js';
import { studio } from './commands/studio.js';
import { nodeHost } from './host.js';
import { orderList, threadsOption, wholeNumber } from './options.js';

// Node 20 has fused multiply-add behind a flag; later versions have it on, and no longer know the flag.
if (process.versions.node.startsWith('20.')) setFlagsFromString('--experimental-wasm-relaxed-simd');

let status = 0;
const keepingStatus =
  <Given extends unknown[]>(action: (...given: Given) => Promise<number>) =>
  async (...given: Given) => {
    status = await action(...given);
  };

const program = new Command('lobatto').description(packageJson.description).version(packageJson.version).exitOverride();
program.addHelpText(
  'after',
  '\nExit status: 0 done; 2 bad input; 3 no convergence or blow-up; 4 backend missing or lost.',
);

const solving = (name: string): Command =>
  program
    .command(name)
    .argument('<case>', 'a YAML or JSON case')
    .addOption(
      new Option('--backend <name>', 'auto takes a hardware GPU, or else wasm').choices(backendChoices).default('auto'),
    )
    .option(
      '--set <path=value>',
      'override one entry; the value is YAML; repeatable',
      (value, earlier: string[] = []) => [...earlier, value],
    )
    .addOption(threadsOption())
    .option('--out <folder>', 'where output files go', '.')
    .option('--json', 'print the report as one JSON object');

solving('run')
  .description('solve a case file')
  .option('--resume', 'continue from the newest checkpoint in --out')
  .option('--verify', 'solve again on the reference backend, and report the difference')
  .action(keepingStatus(run));

solving('converge')
  .description('run a case over a range of orders, and print and plot its errors')
  .option(
    '--orders <list>',
    "with commas, or as a range such as 4-12 (default: from 2 to the case's, or to 8)",
    orderList,
  )
  .action(keepingStatus(converge));

program
  .command('studio')
  .description('serve the browser app on this machine')
  .argument('[case]', 'a case to open in it')
  .option('--port <n>', 'the port (default: any that is free)', wholeNumber(65535))
  .action(keepingStatus(studio));

program
  .command('mesh')
  .description('check and describe a mesh')
  .argument('<file>', 'a Gmsh or Nek5000 mesh, or a case')
  .option('--order <n>', 'the order at which to sample it (default: 7, or 3 for a large mesh)', wholeNumber(maxOrder))
  .option('--vtu <file>', 'write it for ParaView, with its boundaries and quality')
  .option('--json', 'print the description as one JSON object')
  .action(keepingStatus(describeMesh));

program
  .command('doctor')
  .description('list the adapters and limits here, and check each backend against the reference')
  .option('--json', 'print the findings as one JSON object')
  .action(async ({ json }: { json?: boolean }) => {
    const diagnosis = await diagnose(nodeHost());
    process.stdout.write(`${json ? JSON.stringify(diagnosis) : summarizeDiagnosis(diagnosis)}\n`);
    status = diagnosis.healthy ? 0 : 4;
  });

addBenchOptions(program.command('bench').description("time this machine's backends")).action(
  keepingStatus((options: BenchOptions) => bench(options)),
);

function statusOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const outOfMemory = error instanceof RangeError && /allocation failed/i.test(error.message);
  const known = error instanceof InputError || error instanceof BackendError;
  const message = outOfMemory ? 'Memory ran out. Use fewer elements or a lower order.' : messageOf(error);
  process.stderr.write(
    known || outOfMemory
      ? `Error: ${message}\n`
      : `Internal error: ${message}\nSet LOBATTO_DEBUG=1 to see where, and please report it.\n`,
  );
  if (process.env.LOBATTO_DEBUG) console.error(error);
  return error instanceof BackendError ? 4 : known || outOfMemory ? 2 : 1;
}

// A reader that stops early, such as `head`, is no error.
process.stdout.on('error', () => {});
await program.parseAsync().catch((error) => {
  status = statusOf(error);
});
// Dawn keeps the event loop alive until it is collected, so the process ends itself once its output is out.
await Promise.all(
  [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
);
process.exit(status);
