import { counted, formatNumber, formatPoint, formatTable } from '../common/text.js';
import type { Report } from './report.js';

/** A report for people. */
export function summarize(report: Report & { referenceDifference?: number }): string {
  const { errors = {}, probes = [], integrals = {}, seconds, referenceDifference } = report;
  const short = (value: number) => value.toExponential(2);
  const state = report.converged ? 'converged' : 'not converged';
  const listValues = (values: object) =>
    Object.entries(values).map(([name, value]) => `${name} = ${formatNumber(value, 12)}`);
  return formatTable([
    ['Backend', `${report.backend}, ${report.precision} precision, on ${report.adapter}`],
    ['Mesh', `${counted(report.elements, 'element')} of order ${report.order}, ${counted(report.nodes, 'node')}`],
    [
      'Solve',
      `${state}: residual ${short(report.residual)} after ${counted(report.iterations, 'iteration')} with ${report.preconditioner}`,
    ],
    ['Time', `${formatNumber(seconds.setup, 3)} s to set up, ${formatNumber(seconds.solve, 3)} s to solve`],
    ...Object.entries(errors).map(([name, { max, l2 }]) => ['Error', `${name}: max ${short(max)}, L2 ${short(l2)}`]),
    ...probes.map(({ at, ...values }) => ['Probe', `${listValues(values).join(', ')} at ${formatPoint(at)}`]),
    ...listValues(integrals).map((text) => ['Integral', text]),
    ...(referenceDifference === undefined
      ? []
      : [['Verified', `differs from the f64 CPU reference by ${short(referenceDifference)} of the largest value`]]),
  ]);
}
