/** The keys and list positions that lead to one entry of a case, such as ['boundaries', 'inlet']. */
export type KeyPath = readonly (string | number)[];

export function formatPath(path: KeyPath): string {
  return path.map((key, depth) => (typeof key === 'number' ? `[${key}]` : depth > 0 ? `.${key}` : key)).join('');
}

/** The case, the mesh or an option is wrong. */
export class InputError extends Error {
  override name = 'InputError';
  /** The entry of the case at fault; empty when no single one is. */
  readonly path: KeyPath;

  constructor(reason: string, path: KeyPath = []) {
    super(path.length > 0 ? `${formatPath(path)}: ${reason}` : reason);
    this.path = path;
  }
}

/** The backend that was asked for is missing, or it failed. */
export class BackendError extends Error {
  override name = 'BackendError';
}

/** The GPU device was reset or destroyed during the run. */
export class DeviceLostError extends BackendError {
  override name = 'DeviceLostError';
}

/** A time step failed: a solve did not converge, or the solution blew up. */
export class StepError extends Error {
  override name = 'StepError';
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
