// The package's entry for Node. Its types are those of ../index.ts.
import { functionsOn } from '../library/interface.js';
import { nodeHost } from './host.js';

export { BackendError, DeviceLostError, InputError, StepError } from '../common/errors.js';
export { createMesh } from '../library/interface.js';

export const { solve, createOperator, createFlow } = functionsOn(nodeHost);
