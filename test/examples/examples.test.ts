import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { runExample } from '../support.js';

const examples = {
  pipe: ({ integrals }) => expect(integrals.volume / (Math.PI ** 2 / 4)).toBeCloseTo(1, 2),
  plate: ({ integrals }) => expect(integrals.area).toBeCloseTo(2 - Math.PI / 16, 5),
  manufactured: ({ errors }) => expect(errors.u.max).toBeLessThan(1e-6),
  layers: ({ errors }) => expect(errors.u.max).toBeLessThan(1e-9),
  kovasznay: ({ errors }) => expect(errors.u.max).toBeLessThan(1e-3),
  cylinder: ({ forces }) => expect(forces.cylinder[0]).toBeGreaterThan(0.5),
  step: ({ iterationsPerStep }) => expect(iterationsPerStep.pressure).toBeLessThan(20),
  'heated-cavity': ({ integrals }) => expect(integrals.nusselt).toBeGreaterThan(1),
  'shear-layer': ({ integrals }) => expect(integrals.energy).toBeCloseTo(13 / 30, 3),
  'pipe-flow': ({ probes }) => expect(probes[0].p).toBeGreaterThan(0),
  star: ({ integrals }) => expect(integrals.torsion).toBeLessThan(Math.PI / 2),
  maxwell: ({ errors }) => expect(errors.e.max).toBeLessThan(1e-6),
  cavity: ({ probes }) => expect(probes[0].u).toBeLessThan(-0.2),
  'steady-step': ({ functional }) => expect(functional).toBeLessThan(0.1),
  'taylor-green': ({ integrals }) => expect(integrals.enstrophy).toBeCloseTo(0.375, 3),
};

/** The long runs stop early here. `npm run validate` takes them to their ends. */
const ends = {
  kovasznay: 4,
  cylinder: 0.1,
  step: 0.5,
  'pipe-flow': 0.05,
  'heated-cavity': 0.01,
  'shear-layer': 0.05,
  'taylor-green': 0.03,
};
const shortened = (name) =>
  name in ends ? ['--set', `time.end=${ends[name]}`] : /cavity|step/.test(name) ? ['--set', 'order=4'] : [];

test.each(readdirSync('examples').flatMap((file) => /^(.*)\.yaml$/.exec(file)?.[1] ?? []))(
  'the example %s runs',
  (name) => {
    const { status, report } = runExample(name, shortened(name));
    expect([status, report.converged]).toEqual([0, true]);
    examples[name](report);
  },
);
