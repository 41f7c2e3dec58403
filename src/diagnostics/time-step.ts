// A time step of the Taylor-Green vortex, and where its time goes.
import type { BackendName } from '../backend/backend.js';
import { WebGpuBackend } from '../backend/webgpu/webgpu.js';
import { type Host, Run } from '../case/run.js';
import type { FlowCase } from '../case/schema.js';
import { Simulation } from '../case/simulation.js';
import { formatNumber, formatTable } from '../common/text.js';

/** At Re = 1600, as examples/taylor-green.yaml has it with 8 elements a side at order 7. */
export const taylorGreenCase = (side: number, order: number): FlowCase => ({
  equation: 'navier-stokes',
  order,
  mesh: {
    box: {
      from: ['-pi', '-pi', '-pi'],
      to: ['pi', 'pi', 'pi'],
      elements: [side, side, side],
      periodic: ['x', 'y', 'z'],
    },
  },
  viscosity: '1/1600',
  initial: { u: 'sin(x)*cos(y)*cos(z)', v: '-cos(x)*sin(y)*cos(z)' },
  time: { end: 2, step: 0.01 },
  output: {
    integrals: {
      energy: '(u^2 + v^2 + w^2)/(16*pi^3)',
      enstrophy: '((w_y - v_z)^2 + (u_z - w_x)^2 + (v_x - u_y)^2)/(16*pi^3)',
    },
  },
});

export interface StepTiming {
  readonly backend: BackendName;
  readonly precision: string;
  readonly side: number;
  readonly order: number;
  readonly seconds: number;
  /** Each phase's share of a step. */
  readonly phases: Record<string, number>;
  /** A step, on WebGPU. */
  readonly dispatches?: number;
  readonly readbacks?: number;
}

/** The steps are timed as a run takes them, and then again with a wait after each phase. `small` suits a slow backend. */
export async function timeStep(
  host: Host,
  backend: BackendName,
  small: boolean,
  threads?: number,
): Promise<StepTiming> {
  const [side, order, count] = small ? [3, 3, 5] : [8, 7, 20];
  const entry = taylorGreenCase(side, order);
  const { integrator, plan } = await Simulation.open(new Run(host, entry, { backend, threads }), entry);
  const { working, precision, dispose } = plan.backends;
  const advance = async () => {
    const began = performance.now();
    for (let step = 0; step < count; step++) await integrator.step();
    return (performance.now() - began) / 1000 / count;
  };
  try {
    // The first steps compile, and fill the history.
    await advance();
    const counts = working instanceof WebGpuBackend ? working.counts : undefined;
    const before = counts && { ...counts };
    const seconds = await advance();
    const calls = counts &&
      before && {
        dispatches: (counts.dispatches - before.dispatches) / count,
        readbacks: (counts.readbacks - before.readbacks) / count,
      };

    const spent: Record<string, number> = {};
    let last = performance.now();
    integrator.endPhase = async (name) => {
      await working.get([]);
      spent[name] = (spent[name] ?? 0) + performance.now() - last;
      last = performance.now();
    };
    const total = 1000 * count * (await advance());
    const phases = Object.fromEntries(Object.entries(spent).map(([name, time]) => [name, time / total]));
    return { backend, precision, side, order, seconds, phases, ...calls };
  } finally {
    dispose();
  }
}

export function summarizeSteps(timings: readonly StepTiming[]): string {
  const rows = timings.map(({ backend, precision, side, order, seconds, phases, dispatches, readbacks }) => [
    `${backend}, ${precision}`,
    `${side}^3, N = ${order}`,
    formatNumber(1000 * seconds, 3),
    ...Object.values(phases).map((share) => `${Math.round(100 * share)}%`),
    ...[dispatches, readbacks].map((count) => (count === undefined ? '' : formatNumber(count, 3))),
  ]);
  const heading = ['Backend', 'Mesh', 'ms', ...Object.keys(timings[0].phases), 'Dispatches', 'Readbacks'];
  return `A time step of the Taylor-Green vortex\n${formatTable([heading, ...rows])}`;
}
