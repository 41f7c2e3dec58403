import { counted, formatNumber, formatPoint, formatTable } from '../common/text.js';
import type { Report } from './report.js';

function describeSteps({ time = 0, steps = 0, cfl = 0, resumedFrom, iterationsPerStep = {} }: Report): string[][] {
  const resumed = resumedFrom === undefined ? '' : `, resumed from t = ${formatNumber(resumedFrom, 10)}`;
  const solves = Object.entries(iterationsPerStep).map(([name, count]) => `${name} ${count.toFixed(1)}`);
  return [
    [
      'Steps',
      `${steps.toLocaleString('en-US')} to t = ${formatNumber(time, 10)}${resumed}; CFL at most ${formatNumber(cfl, 3)}`,
    ],
    ...(solves.length > 0 ? [['Solves', `iterations a step: ${solves.join(', ')}`]] : []),
  ];
}

/** A report for people. */
export function summarize(report: Report & { referenceDifference?: number }): string {
  const { errors = {}, probes = [], integrals = {}, forces = {}, seconds, referenceDifference } = report;
  const short = (value: number) => value.toExponential(2);
  const state = report.converged ? 'converged' : 'not converged';
  const iterations = `after ${counted(report.iterations, 'iteration')} with ${report.preconditioner}`;
  const listValues = (values: object) =>
    Object.entries(values).map(([name, value]) => `${name} = ${formatNumber(value, 12)}`);
  return formatTable([
    ['Backend', `${report.backend}, ${report.precision} precision, on ${report.adapter}`],
    [
      report.scheme ? 'Scheme' : 'Mesh',
      `${report.scheme ?? counted(report.elements, 'element')} of order ${report.order}, ${counted(report.nodes, 'node')}`,
    ],
    ...(report.ranks ? [['Ranks', `${report.ranks}, with ${counted(report.cut ?? 0, 'face')} between them`]] : []),
    ...(report.time === undefined
      ? [
          [
            'Solve',
            `${state}: residual ${short(report.residual)} ${report.preconditioner === 'none' ? 'by a direct solve' : iterations}`,
          ],
        ]
      : describeSteps(report)),
    ...(report.functional === undefined ? [] : [['Functional', short(report.functional)]]),
    ['Time', `${formatNumber(seconds.setup, 3)} s to set up, ${formatNumber(seconds.solve, 3)} s to solve`],
    ...Object.entries(errors).map(([name, { max, l2 }]) => ['Error', `${name}: max ${short(max)}, L2 ${short(l2)}`]),
    ...probes.map(({ at, ...values }) => ['Probe', `${listValues(values).join(', ')} at ${formatPoint(at)}`]),
    ...listValues(integrals).map((text) => ['Integral', text]),
    ...Object.entries(forces).map(([name, force]) => ['Force', `${formatPoint(force)} on ${name}`]),
    ...(referenceDifference === undefined
      ? []
      : [['Verified', `differs from the f64 CPU reference by ${short(referenceDifference)} of the largest value`]]),
  ]);
}
