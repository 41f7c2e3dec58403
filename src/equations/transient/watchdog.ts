// Tells a blow-up from a flow that merely grows. An unstable mode turns by a good part of a period each step, so the
// solution parts from its extrapolation; resolved growth does not, and a sudden start does so for three steps only.
import { depth } from './clock.js';

/** Below this CFL number, BDF3/EXT3 advects stably. */
const safeCfl = 0.5;
/** Above this, it is stable only where diffusion helps. */
export const riskyCfl = 1;

export interface Gauge {
  /** A field's largest magnitude. */
  readonly peak: number;
  /** Its largest difference from its extrapolation. */
  readonly surprise: number;
}

export class Watchdog {
  /** For each field, how many steps in a row were rough, and its peak once that was more than a sudden start. */
  streaks: { steps: number; peak: number }[] = [];
  /** Whether the last step had the first signs of roughness. */
  uneasy = false;

  /** Whether the last step may be polluted. */
  get suspicious(): boolean {
    return this.streaks.some(({ steps }) => steps > 0);
  }

  /** Returns the position of a field that is blowing up, or -1. */
  check(gauges: readonly Gauge[], cfl: number): number {
    // At a safe CFL number the cause would be a stiff source. That flips the sign, which no smooth growth does.
    const rough = ({ peak, surprise }: Gauge, share: number) => surprise > (cfl > safeCfl ? share : 1.05) * peak;
    this.uneasy = gauges.some((gauge) => rough(gauge, 0.01));
    this.streaks = gauges.map((gauge, at) => {
      const last = this.streaks[at] ?? { steps: 0, peak: 0 };
      if (!rough(gauge, 0.1)) return { steps: 0, peak: 0 };
      return { steps: last.steps + 1, peak: last.steps < depth ? gauge.peak : last.peak };
    });
    return this.streaks.findIndex(({ steps, peak }, at) => steps > depth && gauges[at].peak > 10 * peak);
  }
}
