// The package's interface, and its entry for browsers and workers. node/index.ts is the same for Node.
import { browserHost } from './browser/host.js';
import { functionsOn } from './library/interface.js';

export type { SolveOptions } from './case/options.js';
export type { Progress, Report } from './case/report.js';
export type { Result } from './case/result.js';
export { BackendError, DeviceLostError, InputError, StepError } from './common/errors.js';
export { createMesh } from './library/interface.js';
export type { Case, Flow, Mesh, Operator } from './library/types.js';
export type { Grid } from './mesh/grid.js';

export const { solve, createOperator, createFlow } = functionsOn(browserHost);
