// The processes that solve one problem together. Every rank must make the same calls in the same order.
import { range } from './arrays.js';

/** How terms are combined. */
export type Reduction = 'sum' | 'max';

/** The same on the host as on a backend. */
export const combine = (reduction: Reduction, total: number, term: number): number =>
  reduction === 'max' ? Math.max(total, term) : total + term;

export interface Message {
  /** The other end. */
  readonly rank: number;
  readonly values: Float64Array;
}

/** All that is needed of MPI. */
export interface Transport {
  readonly rank: number;
  readonly size: number;
  /** Starts sending and receiving, and returns a function that waits for both. Messages between two ranks keep their order. */
  post(sends: readonly Message[], receives: readonly Message[]): () => void;
  /** In place, with the same result on all ranks. */
  reduce(values: Float64Array, reduction: Reduction): void;
}

export class Team {
  readonly rank: number;
  readonly size: number;
  /** This rank's traffic so far. */
  readonly counts = { exchanges: 0, messages: 0, bytes: 0, reductions: 0, reducedBytes: 0 };

  constructor(private readonly transport: Transport) {
    ({ rank: this.rank, size: this.size } = transport);
  }

  post(sends: readonly Message[], receives: readonly Message[]): () => void {
    this.counts.exchanges++;
    this.counts.messages += sends.length;
    for (const { values } of sends) this.counts.bytes += values.byteLength;
    return this.transport.post(sends, receives);
  }

  /** In place. */
  reduce(values: Float64Array, reduction: Reduction): Float64Array {
    if (this.size === 1) return values;
    this.counts.reductions++;
    this.counts.reducedBytes += values.byteLength;
    // MPI's maximum may drop a NaN on some ranks and keep it on others.
    for (let at = 0; reduction === 'max' && at < values.length; at++)
      if (Number.isNaN(values[at])) values[at] = Infinity;
    this.transport.reduce(values, reduction);
    return values;
  }

  sum(value: number): number {
    return this.reduce(Float64Array.of(value), 'sum')[0];
  }

  max(value: number): number {
    return this.reduce(Float64Array.of(value), 'max')[0];
  }

  any(condition: boolean): boolean {
    return this.sum(Number(condition)) > 0;
  }

  /** Gives all ranks each one's values. */
  share(values: Float64Array): Float64Array[] {
    const lengths = this.lengthsOf(values);
    const all = new Float64Array(lengths.reduce((total, length) => total + length));
    let end = 0;
    const parts = Array.from(lengths, (length) => {
      end += length;
      return all.subarray(end - length, end);
    });
    parts[this.rank].set(values);
    this.reduce(all, 'sum');
    return parts;
  }

  shareText(text: string): string[] {
    const parts = this.share(Float64Array.from(new TextEncoder().encode(text)));
    return parts.map((codes) => new TextDecoder().decode(Uint8Array.from(codes)));
  }

  /** Gives rank 0 each one's values, bit for bit, and the others nothing. */
  collect(values: Float64Array): Float64Array[] {
    const lengths = this.lengthsOf(values);
    const receives = range(this.rank === 0 ? this.size : 0).map((rank) => ({
      rank,
      values: rank ? new Float64Array(lengths[rank]) : values,
    }));
    this.post(this.rank === 0 ? [] : [{ rank: 0, values }], receives.slice(1))();
    return receives.map((message) => message.values);
  }

  private lengthsOf({ length }: Float64Array): Float64Array {
    return this.reduce(new Float64Array(this.size).with(this.rank, length), 'sum');
  }
}

/** One process has nobody to send to, and its own values are the totals. */
export const alone = new Team({ rank: 0, size: 1, post: () => () => {}, reduce: () => {} });
