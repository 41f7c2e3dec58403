// Option parsers that the commands share.
import { InvalidArgumentError, Option } from 'commander';
import { range } from '../common/arrays.js';

export function wholeNumber(most = Infinity): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(
      `Expected a whole number ${most < Infinity ? `from 1 to ${most}` : 'of at least 1'}.`,
    );
  };
}

export const threadsOption = (): Option =>
  new Option('--threads <n>', "CPU threads (default: this process's share of the cores)").argParser(wholeNumber());

/** Such as 2,4,6 or 4-12. */
export function orderList(text: string): number[] {
  return text.split(',').flatMap((item) => {
    const [first, last = first, ...more] = item.split('-').map((part) => wholeNumber(9999)(part.trim()));
    if (last >= first && more.length === 0) return range(last - first + 1).map((at) => first + at);
    throw new InvalidArgumentError('A range goes from a low order to a high one.');
  });
}
