import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CaseFile } from '../src/case/case-file.js';
import { checkCase } from '../src/case/schema.js';
import { solveCase } from '../src/case/solve.js';
import { InputError } from '../src/common/errors.js';
import { formatCsv } from '../src/formats/csv.js';
import { bytesOf, host, solveOn, unitBox } from './support.js';

const text = `equation: helmholtz
order: 3
define:
  côté: 2
mesh:
  file: ring-41.msh
source: côté
boundaries:
  default: { dirichlet: 0 }
`;
const valueIn = (bytes) => new CaseFile(bytes, 'a.yaml').value;

async function messageFor(source, ...overrides) {
  let file = null;
  try {
    file = new CaseFile(bytesOf(source), 'a.yaml');
    for (const override of overrides) file.override(override);
    await solveOn('wasm', checkCase(file.value));
  } catch (error) {
    expect(error).toBeInstanceOf(InputError);
    return file?.explain(error) ?? error.message;
  }
  return 'accepted';
}

test.each([
  ['a byte-order mark', bytesOf(`\ufeff${text}`)],
  ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['the Windows code page', Buffer.from(text, 'latin1')],
  ['CRLF and trailing blanks', bytesOf(text.replaceAll('\n', ' \t\r\n'))],
  ['tabs', bytesOf(text.replaceAll('  ', '\t').replaceAll(': ', ':\t'))],
  ['JSON', bytesOf(JSON.stringify(valueIn(bytesOf(text)), null, '\t'))],
])('%s changes nothing', (_, bytes) => expect(valueIn(bytes)).toEqual(valueIn(bytesOf(text))));

test.each([
  ['source:', 'sorce:', /^a.yaml:7: sorce: .*Did you mean "source"/],
  ['dirichlet', 'dirichlett', /^a.yaml:9: boundaries.default.dirichlett: .*Did you mean "dirichlet"/],
  ['order: 3', 'order: 17', /^a.yaml:2: order: expected a whole number from 1 to 16, but found 17/],
  ['order: 3', '', /order: this key is required/],
  ['order: 3', 'version: 2\nnovelty: 1', /version: expected 1/],
  ['source: côté', 'source: sqrt(x - 9)', /^a.yaml:7: source: it is NaN at \(/],
  ['source: côté', 'diffusivity: x - 1', /diffusivity: it is -.* must be positive/],
  ['source: côté', 'source: 0,5', /decimal comma/],
  ['source: côté', 'source: x < 1 ? 0 : 1', /^a.yaml:7: .*in quotes/],
  ['source: côté', 'source: !(x > 1)', /in quotes/],
  ['dirichlet: 0', 'dirichlet: 0,5', /^a.yaml:9: .*decimal comma/],
  ['dirichlet: 0', 'dirichlet: max(x, y)', /cut a formula at the comma/],
  ['dirichlet: 0', 'dirichlet: 0, neumann: 1', /exactly one of/],
  ['source: côté', 'output: { probes: [[1,5, 0.5]] }', /decimal comma/],
  ['source: côté', 'output: { probes: [[0.1, 0.1]] }', /probes\[0\]: the point \(0.1, 0.1\) is outside/],
  ['source: côté', 'output: { file: a.vtk }', /ends in .vtu/],
  ['default', 'outter', /Did you mean "outer"\? Its boundaries: arcs \(7\), seam \(9\)/],
  ['default', 'outer', /no condition for arcs \(7\), côté intérieur \(200\), 400/],
  ['default', 'arcs: { neumann: 0 }\n  outer', /shares faces with "arcs"/],
  ['ring-41', 'absent', /^a.yaml:6: mesh.file: Cannot read .*absent.msh: there is no such file/],
  ['  côté: 2', '\tcôté: 2\n  other: 1', /both tabs and spaces/],
  ['côté: 2', 'x: 2', /define.x: x already has a meaning/],
])('%s changed to %s is explained', async (from, to, message) =>
  expect(await messageFor(text.replace(from, to))).toMatch(message),
);

test('overrides replace, add and remove entries, and are blamed for their own mistakes', async () => {
  const file = new CaseFile(bytesOf(text), 'a.yaml');
  for (const override of [
    'order=5',
    'output.probes=[[1,1]]',
    'output.probes[0][1]=0.5',
    'source=x < 1 ? 0 : 1',
    'define=null',
    '__proto__.polluted=1',
  ]) {
    file.override(override);
  }
  expect(file.value).toMatchObject({ order: 5, output: { probes: [[1, 0.5]] }, source: 'x < 1 ? 0 : 1' });
  expect([file.value.define, {}.polluted]).toEqual([undefined, undefined]);
  expect(await messageFor(text, 'solver.tolerance=-1')).toMatch(/^--set solver.tolerance: it is -1/);
  expect(await messageFor(text, 'order')).toMatch(/expected path=value/);
});

test('aliases that explode are refused', async () => {
  const levels = Array.from(
    { length: 12 },
    (_, at) =>
      `a${at}: &a${at} [${Array(9)
        .fill(at ? `*a${at - 1}` : 1)
        .join(', ')}]`,
  );
  expect(await messageFor(levels.join('\n'))).toMatch(/aliases expand past the limit/);
});

test('a problem too large is refused with the estimate, before it is built', async () => {
  const entry = { order: 7, boundaries: { default: { dirichlet: 0 } } };
  await expect(solveOn('wasm', { ...entry, mesh: unitBox([1000, 1000, 1000]) })).rejects.toThrow(
    /need about [\d.]+ TiB of memory/,
  );
  const large = {
    equation: 'helmholtz',
    ...entry,
    mesh: unitBox([48, 48, 48]),
    solver: { preconditioner: 'multigrid' },
  };
  await expect(solveCase({ ...host, memory: 2 ** 40 }, large, { backend: 'wasm' })).rejects.toThrow(
    /past its memory limit of 4 GiB/,
  );
});

test('a damaged case file is a case or an InputError', () => {
  const edit = fc.tuple(fc.nat(text.length), fc.nat(5), fc.constantFrom(...'[]{}:,&*!|>"\'#-?\t\n%@', '', '---\n'));
  fc.assert(
    fc.property(fc.array(edit, { maxLength: 3 }), (edits) => {
      const damaged = edits.reduce(
        (source, [at, length, insert]) => source.slice(0, at) + insert + source.slice(at + length),
        text,
      );
      try {
        return checkCase(valueIn(bytesOf(damaged))).equation === 'helmholtz';
      } catch (error) {
        return error instanceof InputError;
      }
    }),
    { numRuns: 1000 },
  );
});

test('the published JSON Schema has every key, and the manual describes each', () => {
  const keysOf = ({ properties = {}, additionalProperties: rest, anyOf = [], oneOf = [] }) => [
    ...Object.keys(properties),
    ...[...Object.values(properties), ...anyOf, ...oneOf, rest || undefined].flatMap((child) =>
      child ? keysOf(child) : [],
    ),
  ];
  const keys = keysOf(JSON.parse(readFileSync('dist/case.schema.json', 'utf8')));
  expect(keys).toEqual(expect.arrayContaining(['equation', 'edges', 'robin', 'maxIterations']));
  const manual = readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => readFileSync(`docs/${name}`, 'utf8'))
    .join();
  expect(keys.filter((key) => !manual.includes(key))).toEqual([]);
});

test('text in a CSV file stays text', () => {
  expect(formatCsv([['=1+1', 'a,"b"', -1]])).toBe(`'=1+1,"a,""b""",-1\n`);
});
