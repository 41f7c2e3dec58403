// Runs the long examples, and prints the manual's table of results beside published values.
// Usage: npm run validate [-- NAME...]
import { readFileSync } from 'node:fs';
import { CaseFile } from '../src/case/case-file.js';
import type { Result } from '../src/case/result.js';
import { solveCase } from '../src/case/solve.js';
import type { Recorder } from '../src/case/transient.js';
import { formatNumber } from '../src/common/text.js';
import { nodeHost } from '../src/node/host.js';
import { ProgressLine } from '../src/node/progress.js';

/** [quantity, Lobatto's value, the published one, how far apart they may be] */
type Row = [string, number, number, number];

/** [time, drag force, lift force] */
type Forces = number[][];

/** Where a sampled function passes through zero, by linear interpolation between samples [position, value]. */
function crossings(samples: number[][], rising?: boolean): number[] {
  return samples.slice(1).flatMap(([x, value], at) => {
    const [lastX, last] = samples[at];
    const crosses = last * value < 0 && (rising === undefined || rising === value > 0);
    return crosses ? [lastX + ((x - lastX) * last) / (last - value)] : [];
  });
}

/** The points at which the flow along the wall y = `wall` turns. */
function turningPoints({ fields, points }: Result, wall: number): number[] {
  const [x, y] = points();
  const nodes = [...x.keys()].filter((node) => Math.abs(y[node] - wall) < 1e-9 && x[node] > 1);
  return crossings(nodes.map((node) => [x[node], fields.vorticity[node]]).sort(([a], [b]) => a - b));
}

function stepLengths(result: Result): Row[] {
  const [separation, reattachment] = turningPoints(result, 0.5);
  return [
    ['lower wall, reattachment', turningPoints(result, -0.5)[0], 6.1, 0.03],
    ['upper wall, separation', separation, 4.85, 0.03],
    ['upper wall, reattachment', reattachment, 10.5, 0.05],
  ];
}

function shedding(_: Result, forces: Forces): Row[] {
  const lift = forces.map(([time, , force]) => [time, force]);
  const periods = 4;
  const starts = crossings(lift, true).slice(-1 - periods);
  const drags = forces.filter(([time]) => time >= starts[0] && time < starts[periods]).map(([, drag]) => 2 * drag);
  return [
    ['Strouhal number', periods / (starts[periods] - starts[0]), 0.165, 0.003],
    ['mean drag coefficient', drags.reduce((total, drag) => total + drag) / drags.length, 1.35, 0.02],
  ];
}

const validations: Record<string, (result: Result, forces: Forces) => Row[]> = {
  kovasznay: ({ report }) => [['largest error in u', report.errors?.u.max ?? Number.NaN, 0, 1e-9]],
  cylinder: shedding,
  step: stepLengths,
  'steady-step': stepLengths,
  // Ghia, Ghia and Shin's own values, from a grid of 129 by 129, are good to about 2%.
  cavity: ({ report: { probes = [] } }) => [
    ['least u on x = 0.5', probes[0].u, -0.38289, 0.015],
    ['greatest v on y = 0.5', probes[1].v, 0.37095, 0.015],
    ['least v on y = 0.5', probes[2].v, -0.5155, 0.015],
    ['u in the middle', probes[3].u, -0.0608, 0.003],
  ],
  'heated-cavity': ({ report }) => [['Nusselt number', report.integrals?.nusselt ?? Number.NaN, 4.519, 0.01]],
};

async function validate(name: string): Promise<Row[]> {
  const path = `examples/${name}.yaml`;
  const file = new CaseFile(readFileSync(path), path);
  if (name === 'cylinder') file.override('output.every=null');
  const forces: Forces = [];
  const ignore = () => '';
  const recorder: Recorder = {
    interrupted: () => false,
    begin: ignore,
    frame: ignore,
    checkpoint: ignore,
    warn: ignore,
    row: (time, tables) => forces.push([time, ...(tables.get('forces') ?? []).map(([, value]) => value)]),
  };
  const progress = new ProgressLine();
  const options = { backend: 'wasm', onProgress: progress.follow(name) } as const;
  const result = await solveCase(nodeHost('examples'), file.value, options, recorder).finally(progress.clear);
  if (result.report.failure) throw new Error(`${name}: ${result.report.failure}`);
  return validations[name](result, forces);
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(validations);
const unknown = names.find((name) => !Object.hasOwn(validations, name));
if (unknown !== undefined) {
  console.error(`There is no validation "${unknown}". Choose among ${Object.keys(validations).join(', ')}.`);
  process.exit(2);
}
console.log('| Example | Quantity | Lobatto | Published | Allowed difference |\n|---|---|---|---|---|');
for (const name of names) {
  for (const [quantity, value, published, allowed] of await validate(name)) {
    const passed = Math.abs(value - published) <= allowed;
    console.log(
      `| \`${name}\` | ${quantity} | ${formatNumber(value, 4)}${passed ? '' : ' FAILED'} | ${published} | ${allowed} |`,
    );
    if (!passed) process.exitCode = 1;
  }
}
