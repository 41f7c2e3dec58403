// Tells a blow-up from a flow that merely grows. An unstable mode turns by a good part of a period each step, so it parts
// both from its extrapolation and from its last shape. Growth that the data drive keeps its shape, and a sudden start
// is rough for three steps only.
import { depth } from './clock.js';

/** Below this CFL number, BDF3/EXT3 advects stably. */
export const safeCfl = 0.4;
/** Above this, it is stable only where diffusion helps much. */
export const riskyCfl = 1;

/** A field that stays rough may grow so much before the run stops. */
const allowedGrowth = 100;

export interface Gauge {
  /** A field's largest magnitude. */
  readonly peak: number;
  /** Its largest difference from its extrapolation. */
  readonly surprise: number;
  /** The cosine of the angle between it and its last value. */
  readonly likeness: number;
}

export class Watchdog {
  /** For each field, how many steps in a row were rough, and its peak once that was more than a sudden start. */
  streaks: { steps: number; peak: number }[] = [];
  /** The last step's largest surprise, as a share of the field. */
  roughness = 0;

  /** Whether the last step may be polluted. */
  get suspicious(): boolean {
    return this.streaks.some(({ steps }) => steps > 0);
  }

  /** Whether a field has been growing roughly, though not yet by enough to stop for. */
  growing = false;

  /** Returns the position of a field that is blowing up, or -1. */
  check(gauges: readonly Gauge[]): number {
    this.roughness = Math.max(...gauges.map(({ peak, surprise }) => surprise / peak || 0));
    this.streaks = gauges.map(({ peak, surprise, likeness }, at) => {
      const last = this.streaks[at] ?? { steps: 0, peak: 0 };
      if (!(surprise > 0.05 * peak && likeness < 0.995)) return { steps: 0, peak: 0 };
      return { steps: last.steps + 1, peak: last.steps < depth ? peak : last.peak };
    });
    const grown = (factor: number) =>
      this.streaks.findIndex(({ steps, peak }, at) => steps > depth && gauges[at].peak > factor * peak);
    this.growing = grown(2) >= 0;
    return grown(allowedGrowth);
  }
}
