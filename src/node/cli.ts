#!/usr/bin/env node
import { setTimeout } from 'node:timers/promises';
import { inspect } from 'node:util';
import { Command, CommanderError, Option } from 'commander';
import packageJson from '../../package.json' with { type: 'json' };
import { backendChoices } from '../backend/select.js';
import { BackendError, InputError, messageOf } from '../common/errors.js';
import { alone, Team } from '../common/team.js';
import { diagnose, summarizeDiagnosis } from '../diagnostics/doctor.js';
import { maxOrder } from '../mesh/space.js';
import { addBenchOptions, type BenchOptions, bench } from './commands/bench.js';
import { type ConvergeOptions, converge } from './commands/converge.js';
import { describeMesh } from './commands/mesh.js';
import { type RunOptions, run } from './commands/run.js';
import { studio } from './commands/studio.js';
import { enableFusedMultiplyAdd, nodeHost } from './host.js';
import { findLaunch, openWorld, RankFailure, type World } from './mpi.js';
import { orderList, threadsOption, wholeNumber } from './options.js';

enableFusedMultiplyAdd();

let status = 0;
/** Only the commands that solve use MPI. */
const launch = ['run', 'converge'].includes(process.argv[2]) ? findLaunch(process.env) : undefined;
let [world, team]: [World | undefined, Team] = [undefined, alone];
const keepingStatus =
  <Given extends unknown[]>(action: (...given: Given) => Promise<number>) =>
  async (...given: Given) => {
    status = await action(...given);
  };

const program = new Command('lobatto').description(packageJson.description).version(packageJson.version).exitOverride();
if (launch?.rank) program.configureOutput({ writeOut: () => {}, writeErr: () => {} });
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
  .action(keepingStatus((path: string, options: RunOptions) => run(path, options, team)));

solving('converge')
  .description('run a case over a range of orders, and print and plot its errors')
  .option(
    '--orders <list>',
    "with commas, or as a range such as 4-12 (default: from 2 to the case's, or to 8)",
    orderList,
  )
  .action(keepingStatus((path: string, options: ConvergeOptions) => converge(path, options, team)));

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

/** The exit status, and what to print. */
function explain(error: unknown): [number, string] {
  if (error instanceof RankFailure) return [error.status, error.message];
  const outOfMemory = error instanceof RangeError && /allocation failed/i.test(error.message);
  const known = error instanceof InputError || error instanceof BackendError;
  const message = outOfMemory ? 'Memory ran out. Use fewer elements or a lower order.' : messageOf(error);
  const where = team.rank > 0 ? ` on rank ${team.rank}` : '';
  const text =
    known || outOfMemory
      ? `Error${where}: ${message}\n`
      : `Internal error${where}: ${message}\nSet LOBATTO_DEBUG=1 to see where, and please report it.\n`;
  return [
    error instanceof BackendError ? 4 : known || outOfMemory ? 2 : 1,
    process.env.LOBATTO_DEBUG ? `${text}${inspect(error)}\n` : text,
  ];
}

const flushed = () =>
  Promise.all([process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))));

// A reader that stops early, such as `head`, is no error.
process.stdout.on('error', () => {});
try {
  world = launch && (await openWorld(launch));
  team = world ? new Team(world) : alone;
  await program.parseAsync().catch((error) => {
    if (!(error instanceof CommanderError)) throw error;
    status = error.exitCode === 0 ? 0 : 2;
  });
  await flushed();
  // A launcher ends all ranks when one exits with a failure, so none does before all are done.
  status = team.max(status);
  world?.finish();
} catch (error) {
  const [code, text] = explain(error);
  await flushed();
  world?.fail(code, text);
  // Without MPI, one rank speaks for each machine. The others give it time, as an exit may end them all.
  if (launch?.first === false) await setTimeout(2000);
  else process.stderr.write(text);
  status = code;
  await flushed();
}
// Dawn keeps the event loop alive until it is collected, so the process ends itself once its output is out.
process.exit(status);
