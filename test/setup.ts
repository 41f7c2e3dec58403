import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { afterEach } from 'vitest';

fc.configureGlobal({ seed: 20261221, numRuns: 100 });

// Vitest fails a run whose event loop stands still for a minute, as a row of synchronous tests can make it.
afterEach(() => setImmediate());
