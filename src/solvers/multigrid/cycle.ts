// The V-cycle with Chebyshev smoothing. It serves the polynomial levels and the algebraic ones alike.

import { type Backend, type Step, scalarFrom, type Vector, vectorFrom } from '../../backend/backend.js';
import { statements } from '../../backend/statements.js';
import { symmetricEigen } from '../../basis/eigen.js';
import { createMatrix } from '../../basis/tensor.js';
import { range } from '../../common/arrays.js';
import type { Layout } from '../../mesh/halo.js';
import { inverseDiagonal, type Preconditioner } from '../krylov.js';

export type Operation = (input: Vector, output: Vector) => Step;

export interface Level {
  readonly layout: Layout & { readonly fixed?: Uint8Array };
  /** Random values, for estimating eigenvalues. */
  noise(): Float64Array;
  readonly apply: Operation;
  readonly diagonal: Float64Array;
  /** The smoother S. Without one, S divides by the diagonal. */
  readonly schwarz?: Operation;
  /** Applications of the smoother on each side of the coarse correction. */
  readonly degree: number;
  /** Prolongation is `shares * prolong`, and restriction its transpose. */
  readonly prolong: Operation;
  readonly restrict: Operation;
  readonly shares?: Float64Array;
}

const lanczosSteps = 10;
/** Lanczos approaches the largest eigenvalue from below, and Chebyshev amplifies whatever lies above its bound. */
const safety = 1.1;

/**
 * [momentum, gain] for each step of d = momentum d + gain S r, which damps the spectrum of S A up to `top`. A smoother
 * that overshoots some modes falls short on others, so the interval reaches lower as `top` rises. Polynomials of the
 * fourth kind need no lower end, but took about a quarter more iterations on sheared meshes.
 */
function chebyshev(degree: number, top: number): number[][] {
  const bottom = 0.3 / top;
  const [center, radius] = [(top + bottom) / 2, (top - bottom) / 2];
  let rho = radius / center;
  return range(degree).map((step) => {
    if (step === 0) return [0, 1 / center];
    const last = rho;
    rho = 1 / ((2 * center) / radius - last);
    return [rho * last, (2 * rho) / radius];
  });
}

class BoundLevel {
  /** The right side, which becomes the residual, and the solution. */
  readonly r: Vector;
  readonly x: Vector;
  /** The last change to x, and room for what is made from it. */
  private readonly d: Vector;
  private readonly t: Vector;
  private readonly applyToChange: Step;
  private readonly solveLocally: Step[];
  private readonly operands: Parameters<typeof statements<Vector>>[0];

  constructor(
    private readonly backend: Backend,
    private readonly level: Level,
  ) {
    const { schwarz, diagonal, layout } = level;
    const [r, x, d, t] = range(4).map(() => backend.vector(layout));
    [this.r, this.x, this.d, this.t] = [r, x, d, t];
    this.applyToChange = level.apply(d, t);
    this.solveLocally = schwarz ? [schwarz(r, t)] : [];
    const share = level.shares ? vectorFrom(backend, level.shares, layout) : 1;
    // S r is weight*solved either way.
    const smoothed = schwarz
      ? { solved: t, weight: 1 }
      : { solved: r, weight: inverseDiagonal(backend, diagonal, layout) };
    this.operands = { r, x, d, t, share, ...smoothed };
  }

  /** The steps before and after the coarser level's. */
  async around(coarser: Pick<BoundLevel, 'r' | 'x'>): Promise<[Step[], Step[]]> {
    const { level, t, applyToChange } = this;
    const coefficients = chebyshev(level.degree, safety * (await this.largestEigenvalue()));
    // The residual lags one change behind x, so each step first catches up.
    const catchUp = [applyToChange, this.map('r = r - t')];
    const scalars = coefficients.map((values) => {
      const [momentum, gain] = values.map((value) => scalarFrom(this.backend, value));
      return { momentum, gain };
    });
    const steps = scalars.map((pair) => [
      ...catchUp,
      ...this.solveLocally,
      this.map('d = momentum*d + gain*weight*solved\nx = x + d', pair),
    ]);
    const fromZero = [...this.solveLocally, this.map('d = gain*weight*solved\nx = d', scalars[0])];
    return [
      [
        ...fromZero,
        ...steps.slice(1).flat(),
        applyToChange,
        this.map('r = r - t\nt = share*r'),
        level.restrict(t, coarser.r),
      ],
      [level.prolong(coarser.x, t), this.map('d = share*t\nx = x + d'), ...steps.flat()],
    ];
  }

  private map(text: string, scalars: object = {}): Step {
    return this.backend.map(statements({ ...this.operands, ...scalars }, text));
  }

  /** Of S A, from the Lanczos matrix that the coefficients of a few CG iterations form. */
  private async largestEigenvalue(): Promise<number> {
    const { backend, level, applyToChange } = this;
    // The right side is A times noise, which is rich in the modes at the top. Scaling keeps stiff rows from dominating it.
    const [{ diagonal }, { fixed }, noise] = [level, level.layout, level.noise()];
    for (let node = 0; node < noise.length; node++) {
      noise[node] = fixed?.[node] || diagonal[node] === 0 ? 0 : noise[node] / Math.sqrt(Math.abs(diagonal[node]));
    }
    backend.write(this.d, noise);
    const [rho, lastRho, energy] = range(3).map(() => backend.scalar());
    const map = (text: string) => this.map(text, { rho, lastRho, energy });
    const iteration = [
      ...this.solveLocally,
      map('rho = sum(r*weight*solved)'),
      map('d = weight*solved + (lastRho == 0 ? 0 : rho/lastRho)*d'),
      applyToChange,
      map('energy = sum(d*t)'),
      map('r = r - (energy > 0 ? rho/energy : 0)*t\nlastRho = rho'),
    ];
    backend.run([applyToChange, map('r = t')]);
    const steps: { rho: number; quotient: number }[] = [];
    while (steps.length < lanczosSteps) {
      backend.run(iteration);
      const [product, energyNow] = await backend.get([rho, energy]);
      // A small problem is solved before the steps are used up.
      if (!(product > 1e-9 * (steps[0]?.rho ?? 0) && energyNow > 0)) break;
      steps.push({ rho: product, quotient: energyNow / product });
    }
    const beta = (k: number) => steps[k].rho / steps[k - 1].rho;
    const lanczos = createMatrix(steps.length, steps.length, (row, column) => {
      const k = Math.max(row, column);
      if (row === column) return steps[k].quotient + (k > 0 ? beta(k) * steps[k - 1].quotient : 0);
      return Math.abs(row - column) === 1 ? Math.sqrt(beta(k)) * steps[k - 1].quotient : 0;
    });
    return Math.max(1, ...symmetricEigen(lanczos).values);
  }
}

/** `levels` go from fine to coarse, and `solveBottom` solves exactly on the `bottomNodes` below the last. */
export async function vCycle(
  backend: Backend,
  levels: readonly Level[],
  bottomNodes: number,
  solveBottom: Operation,
): Promise<Preconditioner> {
  let top = { r: backend.vector({ nodes: bottomNodes }), x: backend.vector({ nodes: bottomNodes }) };
  let steps = [solveBottom(top.r, top.x)];
  for (const level of levels.toReversed()) {
    const bound = new BoundLevel(backend, level);
    const [down, up] = await bound.around(top);
    [top, steps] = [bound, [...down, ...steps, ...up]];
  }
  return { input: top.r, output: top.x, steps };
}
