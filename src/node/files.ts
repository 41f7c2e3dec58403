import { randomBytes } from 'node:crypto';
import {
  closeSync,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { InputError, messageOf } from '../common/errors.js';
import { formatBytes } from '../common/text.js';
import type { Source } from '../formats/checkpoint.js';
import { RankFailure } from './mpi.js';

const reasons: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EISDIR: 'it is a folder',
  ENOTDIR: 'part of the path is a file, not a folder',
  EEXIST: 'part of the path is a file, not a folder',
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'the file would pass the size limit',
  EROFS: 'the file system is read-only',
};

export function explaining<Result>(verb: string, path: string, action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    if (error instanceof RankFailure) throw error;
    throw new InputError(
      `Cannot ${verb} ${path}: ${reasons[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error)}.`,
    );
  }
}

export function readLimited(path: string, maxBytes: number): Uint8Array {
  // An accent may be one character or two, and a file copied from a Mac has the other kind.
  const found = [path, path.normalize('NFC'), path.normalize('NFD')].find(existsSync) ?? path;
  return explaining('read', path, () => {
    const { size } = statSync(found);
    if (size > maxBytes) throw new Error(`it has ${formatBytes(size)}, past the limit of ${formatBytes(maxBytes)}`);
    return readFileSync(found);
  });
}

export function openSource(path: string): Source & { close(): void } {
  const descriptor = explaining('read', path, () => openSync(path, 'r'));
  const read = (offset: number, length: number) => {
    const bytes = new Uint8Array(length);
    explaining('read', path, () => readSync(descriptor, bytes, 0, length, offset));
    return bytes;
  };
  return { name: path, size: statSync(path).size, read, close: () => closeSync(descriptor) };
}

/** Blocks of bytes are written as they come, so that the whole is never in memory. */
type Contents = Uint8Array | string | Iterable<Uint8Array>;

/** Writes a temporary file beside `path` and passes it to `finish`. Whatever happens, it is gone afterwards. */
function withTemporary(path: string, contents: Contents, finish: (temporary: string) => void): void {
  explaining('write', path, () => {
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) throw new Error(reasons.EISDIR);
    mkdirSync(dirname(path), { recursive: true });
    const temporary = join(dirname(path), `.${basename(path).slice(-200)}.${randomBytes(6).toString('hex')}.tmp`);
    const descriptor = openSync(temporary, 'wx');
    try {
      try {
        const whole = typeof contents === 'string' || contents instanceof Uint8Array;
        for (const block of whole ? [contents] : contents) writeFileSync(descriptor, block);
        fsyncSync(descriptor);
      } finally {
        closeSync(descriptor);
      }
      finish(temporary);
    } finally {
      rmSync(temporary, { force: true });
    }
  });
}

/** Readers see the old file or the new one, never a part. */
export function writeAtomically(path: string, contents: Contents): void {
  withTemporary(path, contents, (temporary) => renameSync(temporary, path));
}

/** Fails now if writing `path` would fail after the work is done. It creates the folder. */
export function requireWritable(path: string): void {
  withTemporary(path, 'test', () => {});
}
