// The least-squares operator of 3D Stokes flow on curved elements, beside axhelm on the same mesh.
import { type Backend, type Step, vectorFrom, vectorLike } from '../backend/backend.js';
import { seededValues } from '../common/arrays.js';
import { formatNumber, formatTable } from '../common/text.js';
import { fieldFormula, velocityNames } from '../equations/flow/problem.js';
import { coupledSystem } from '../equations/least-squares/flow-systems.js';
import { LeastSquaresOperator } from '../equations/least-squares/operator.js';
import { constantFormula, Workspace } from '../operators/workspace.js';
import { bestTime, sampleOperators } from './samples.js';

export interface OperatorRates {
  readonly title: string;
  readonly elements: number;
  /** Floating-point operations a second. */
  readonly leastSquares: number;
  readonly axhelm: number;
}

const order = 7;

/**
 * The flops a point of plain sum factorisation, with n = N + 1. Least squares has 9 sweeps each way for each of its 7
 * unknowns, their metrics each way, and 24 coefficients each way; axhelm has 6 sweeps and its factors.
 */
const flopsPerPoint = { leastSquares: 7 * (36 * (order + 1) + 30) + 4 * 24, axhelm: 12 * (order + 1) + 15 };

export async function timeLeastSquares(backend: Backend, small: boolean): Promise<OperatorRates> {
  const side = small ? 2 : 6;
  const { space, operators } = await sampleOperators({ order, elements: [side, side, side] }, [backend]);
  const fluid = {
    inertia: false,
    viscosity: constantFormula(0.1),
    force: [0, 0, 0].map(constantFormula),
    boundaries: [],
  };
  const system = coupledSystem(
    { space, fluid, velocity: velocityNames(3).map(fieldFormula), scalars: [] },
    { step: 1, change: () => 0 },
  );
  const fields = system.unknowns.map(() => vectorFrom(backend, seededValues(space.nodes)));
  const workspace = new Workspace(backend, space, new Map(system.unknowns.map((name, at) => [name, fields[at]])));
  const operator = new LeastSquaresOperator(workspace, system, order + 1, []);
  const rateOf = async (step: Step, flops: number) =>
    (flops * space.nodeOf.length) / (await bestTime((runs) => backend.time(() => backend.run([step], runs))));
  return {
    title: `${backend.name} ${backend.real}`,
    elements: space.elements,
    leastSquares: await rateOf(
      operator.normal(operator.state, vectorLike(backend, operator.state)),
      flopsPerPoint.leastSquares,
    ),
    axhelm: await rateOf((await backend.helmholtz(operators[0]))(fields[0], fields[1]), flopsPerPoint.axhelm),
  };
}

/** The last of them is the reference backend's. */
export function summarizeRates(rates: readonly OperatorRates[]): string {
  const rows = rates.map(({ title, elements, leastSquares, axhelm }) => [
    title,
    String(elements),
    ...[
      leastSquares / 1e9,
      axhelm / 1e9,
      leastSquares / axhelm,
      leastSquares / rates[rates.length - 1].leastSquares,
    ].map((value) => formatNumber(value, 3)),
  ]);
  const heading = ['Backend', 'Elements', 'Least squares', 'axhelm', 'Ratio', 'Over reference'];
  return `The operator of 3D Stokes flow at order ${order}, in Gflop/s\n${formatTable([heading, ...rows])}`;
}
