// Eisen, Heinrichs and Witsch's collocation in r^n cos(k t) and r^n sin(k t), with the centre as a node.
import { Matrix as Dense, QrDecomposition } from 'ml-matrix';
import { chebyshevNodes } from '../basis/rules.js';
import { dot, norm, range } from '../common/arrays.js';
import { polarPatch } from './disc.js';
import type { Circle } from './fast.js';
import { periodicAxis, positionsOf } from './patch.js';
import { constantsOf, type Problem, type Settings, type Solution, valuesOf } from './problem.js';

/** Which functions to keep. Those that are polynomials in x and y obey both rules; with fewer, it is least squares. */
export const monomialBases = {
  all: () => true,
  parity: (n: number, k: number) => (n - k) % 2 === 0,
  degree: (n: number, k: number) => n >= k,
  smooth: (n: number, k: number) => n >= k && (n - k) % 2 === 0,
};

export interface MonomialOptions {
  readonly basis?: keyof typeof monomialBases;
  /** What holds at the centre, besides one value: the equation, for the terms that are smooth there, or no mean slope. */
  readonly centerCondition?: 'equation' | 'slope';
}

export function solveInMonomials(
  circle: Circle,
  problem: Problem,
  { order }: Settings,
  options: MonomialOptions,
): Solution {
  const { basis = 'smooth', centerCondition = 'equation' } = options;
  const { diffusivity, reaction } = constantsOf(problem) as { diffusivity: number; reaction: number };
  const scale = circle.radius ** 2 / diffusivity;
  const functions = range(order + 1)
    .flatMap((n) => range(2 * order).map((at) => ({ n, k: Math.ceil(at / 2), wave: at % 2 ? Math.sin : Math.cos })))
    .filter(({ n, k }) => monomialBases[basis](n, k));
  const valuesAt = (r: number, angle: number) => functions.map(({ n, k, wave }) => r ** n * wave(k * angle));

  const around = periodicAxis(2 * order, 0.5);
  const patch = polarPatch(circle, chebyshevNodes(order), around);
  const radii = chebyshevNodes(2 * order).slice(order);
  const ringAt = (r: number) => positionsOf(patch.chart, [Float64Array.of(2 * r - 1), around.nodes]);
  const [rows, load]: [number[][], number[]] = [[], []];
  for (const r of radii.slice(1)) {
    const data = valuesOf(r === 1 ? problem.conditions.rim.value : problem.source, ringAt(r));
    const factors = functions.map(({ n, k }) => (r === 1 ? 1 : (k * k - n * n) / (r * r) + reaction * scale));
    for (const [j, angle] of around.nodes.entries()) {
      rows.push(valuesAt(r, angle).map((value, at) => value * factors[at]));
      load.push(r === 1 ? data[j] : scale * data[j]);
    }
  }
  for (const own of functions.filter(({ n, k }) => n === 0 && k > 0)) {
    rows.push(functions.map((other) => Number(other === own)));
    load.push(0);
  }
  const atCenter = centerCondition === 'slope' ? [0, 1] : [reaction * scale, 0, -4];
  rows.push(functions.map(({ n, k }) => (k === 0 ? (atCenter[n] ?? 0) : 0)));
  load.push(centerCondition === 'slope' ? 0 : scale * valuesOf(problem.source, ringAt(0))[0]);

  const amounts = new QrDecomposition(rows).solve(Dense.columnVector(load)).to1DArray();
  // Least squares leaves a misfit, so the residual is that of its normal equations.
  const normal = (misfits: number[]) =>
    norm(
      functions.map((_, at) =>
        dot(
          rows.map((row) => row[at]),
          misfits,
        ),
      ),
    );
  const residual = normal(rows.map((row, at) => load[at] - dot(row, amounts))) / (normal(load) || 1);
  const sample = (rings: Float64Array) =>
    Float64Array.from([...around.nodes].flatMap((angle) => Array.from(rings, (r) => dot(valuesAt(r, angle), amounts))));
  return {
    points: positionsOf(patch.chart, [radii.map((r) => 2 * r - 1), around.nodes]),
    values: sample(radii),
    parts: () => [{ patch, values: sample(patch.axes[0].nodes.map((z) => (1 + z) / 2)) }],
    preconditioner: 'none',
    iterations: 0,
    residual,
    // QR leaves no other error.
    floor: residual,
  };
}
