// Time steps by least squares: one coupled system, or the consistent splitting's list of them.
import { type Backend, stack, type Vector } from '../../backend/backend.js';
import { math, type Term } from '../../formula/algebra.js';
import { parameter, variable } from '../../formula/expression.js';
import { Workspace } from '../../operators/workspace.js';
import type { Solved } from '../../solvers/corrector.js';
import { type FlowProblem, fieldNames, velocityNames, vorticityNames } from '../flow/problem.js';
import { History, Weights } from '../transient/history.js';
import type { Scheme } from '../transient/integrator.js';
import { splittingSystems } from './consistent-splitting.js';
import { coupledSystem, type Form } from './flow-systems.js';
import { LeastSquares, type LeastSquaresSettings } from './solver.js';
import type { System } from './system.js';

export interface SchemeSettings extends LeastSquaresSettings, Pick<Form, 'picard' | 'regularization' | 'massPenalty'> {
  readonly start: number;
  readonly splitting: boolean;
  /** Applies the case's weights to the rows of its systems. */
  weigh(systems: readonly System[]): System[];
}

/**
 * A pass from the extrapolated guess already has the method's order. The others tie the pressure to the divergence, which
 * takes a few, or many where the pressure jumps, as at a start.
 */
const enough = (passes: number, update: number) => passes >= 5 && update <= 1e-2;

export function createLeastSquaresScheme(problem: FlowProblem, backend: Backend, settings: SchemeSettings): Scheme {
  const { space, fluid, scalars } = problem;
  const [leading, step] = [parameter('(leading)'), parameter('(step)')];
  const past = (name: string) => `(past ${name})`;
  const changeOf = (history: string, value: string): Term =>
    math`${leading}*${variable(value)} - ${variable(past(history))}`;
  const split = fluid && settings.splitting;
  const systems = settings.weigh(
    split
      ? splittingSystems(problem, fluid, step, changeOf)
      : [coupledSystem(problem, { ...settings, step, change: (name) => changeOf(name, name) })],
  );

  const shown = [...fieldNames(problem), ...(fluid && !split ? vorticityNames(space.dimension) : [])];
  const history = new History(
    backend,
    space,
    shown,
    systems.flatMap(({ unknowns }) => unknowns).filter((name) => !shown.includes(name)),
  );
  const workspace = new Workspace(backend, space, history.fields, settings.start);
  const groups = new Map<string, readonly string[]>([
    ...(fluid ? [['velocity', velocityNames(space.dimension)] as const] : []),
    ...scalars.map(({ name }) => [name, [name]] as const),
  ]);
  const stepped = [...groups.values()].flat();
  for (const name of history.names) workspace.variables.set(name, history.levelsOf([name]).u);
  for (const name of stepped) workspace.variables.set(past(name), workspace.vector());
  const [older, first] = [new Weights(backend), backend.scalar()];
  const sums = stack(stepped.map((name) => workspace.variables.get(past(name)) as Vector));
  const gather = workspace.map(
    { ...history.levelsOf(stepped), ...older.operands, first, sums },
    'sums = first*u1 + w2*u2 + w3*u3',
  );
  const solvers = systems.map((system) => new LeastSquares(workspace, system, settings));
  const titles = split
    ? [...velocityNames(space.dimension), 'projection', 'pressure']
    : [fluid ? 'flow' : scalars[0].name];

  const indicator = backend.vector({ nodes: space.elements });
  const addUp = solvers.map(({ indicator: part }, at) =>
    workspace.map({ indicator, part }, at === 0 ? 'indicator = part' : 'indicator = indicator + part'),
  );
  return {
    workspace,
    history,
    groups,
    velocity: problem.velocity,
    limitedByCfl: false,
    memory: { basis: [], used: 0 },
    notes: [],
    preconditioner: solvers[0].preconditioner.name,
    indicator,
    async advance({ clock, step: length, order }) {
      const [beta, ...betas] = clock.backwardDifferences(length, order);
      [leading.supply.value, step.supply.value] = [beta, length];
      workspace.setTime(workspace.time);
      backend.set(first, -betas[0]);
      older.set(betas.map((each) => -each));
      backend.run([gather]);
      const solves = new Map<string, Solved>();
      for (const [at, solver] of solvers.entries()) {
        const { iterations, residual, ending } = await solver.solve(solver.linear ? {} : { enough });
        const failure =
          ending === 'stagnation' || ending === 'pass limit'
            ? 'stagnation'
            : ending === 'not finite' || (ending === 'iteration limit' && !settings.iterations)
              ? ending
              : undefined;
        solves.set(titles[at], { iterations, norm: residual, failure });
        solver.measure();
      }
      backend.run(addUp);
      return solves;
    },
  };
}
