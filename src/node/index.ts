// The package's entry for Node. Its types are those of ../index.ts.
import { solveCase } from '../case/solve.js';
import type * as Interface from '../index.js';
import { nodeHost } from './host.js';

export { BackendError, DeviceLostError, InputError } from '../common/errors.js';

export const solve: typeof Interface.solve = (input, options) => solveCase(nodeHost(), input, options);
