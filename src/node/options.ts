// Option parsers that the commands share.
import { InvalidArgumentError, Option } from 'commander';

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
