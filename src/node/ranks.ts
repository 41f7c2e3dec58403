// Shares a machine's cores, memory and GPUs among the ranks that run on it.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { availableParallelism, hostname } from 'node:os';
import { join } from 'node:path';
import type { Host } from '../case/run.js';
import type { Team } from '../common/team.js';
import { coresAllowed } from './host.js';

function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, 'utf8').trim();
  } catch {
    return '';
  }
}

/** NVIDIA's and AMD's, or else Intel's, which are mostly built into the processor. A server's own display is none of these. */
const vendors = [['0x10de', '0x1002'], ['0x8086']];

/** The PCI addresses of the GPUs. */
export function listGpus(folder = '/sys/bus/pci/devices'): string[] {
  const read = (address: string, name: string) => readOrEmpty(join(folder, address, name));
  const displays = existsSync(folder)
    ? readdirSync(folder)
        .filter((address) => read(address, 'class').startsWith('0x03'))
        .sort()
    : [];
  return (
    vendors
      .map((known) => displays.filter((address) => known.includes(read(address, 'vendor'))))
      .find(({ length }) => length > 0) ?? []
  );
}

/**
 * WebGPU cannot choose among like adapters. Mesa's device-select layer can, for any Vulkan driver: given this variable,
 * it shows Dawn the one GPU alone.
 */
export function gpuChoice(gpus: readonly string[], localRank: number): { DRI_PRIME?: string } {
  return gpus.length > 1 ? { DRI_PRIME: `pci-${gpus[localRank % gpus.length].replace(/[:.]/g, '_')}!` } : {};
}

/** The host as one rank sees it. */
export function shareOf(host: Host, team: Team): Host {
  if (team.size === 1) return host;
  const cores = /^Cpus_allowed_list:\s*(.*)$/m.exec(readOrEmpty('/proc/self/status'))?.[1];
  const places = team.shareText(`${hostname()} ${cores}`);
  const local = [...places.keys()].filter((rank) => places[rank].startsWith(`${hostname()} `));
  // A launcher may have bound the ranks to cores of their own, to sockets, or to nothing.
  const rivals = places.filter((place) => place === places[team.rank]).length;
  const threads = Math.max(1, Math.floor(Math.min(availableParallelism() / rivals, coresAllowed() / local.length)));
  if (process.env.DRI_PRIME === undefined) Object.assign(process.env, gpuChoice(listGpus(), local.indexOf(team.rank)));
  // All must plan with the same memory, so that they choose the same method.
  return { ...host, team, threads, memory: -team.max(-host.memory / local.length) };
}
