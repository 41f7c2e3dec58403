// The system's MPI, loaded at run time. Open MPI's handles are the addresses of its symbols; those of MPICH and of the
// libraries that share its ABI are fixed integers.
import { fstatSync, writeSync } from 'node:fs';
import type { LibraryHandle } from 'koffi';
import { BackendError, messageOf } from '../common/errors.js';
import type { Message, Transport } from '../common/team.js';

export interface Launch {
  readonly rank: number;
  /** Whether it is the first rank on its machine. */
  readonly first: boolean;
  /** Not every launcher tells. */
  readonly size?: number;
  /** The libraries that suit it, best first. */
  readonly libraries: readonly string[];
}

const openMpi = ['libmpi.so.40', 'libmpi.40.dylib'];
const mpich = ['libmpich.so.12', 'libmpi.so.12', 'libmpi_cray.so.12', 'libmpi.12.dylib'];

/** What the environment says of the launcher, if one started this process. */
export function findLaunch(environment: NodeJS.ProcessEnv): Launch | undefined {
  const { LOBATTO_MPI: chosen, SLURM_STEP_NUM_TASKS: tasks } = environment;
  // A lone task of srun needs no MPI; nor does a batch script, which has no step.
  if (chosen === 'off' || (tasks === '1' && !environment.OMPI_COMM_WORLD_RANK && !environment.PMI_SIZE))
    return undefined;
  const launchers: [string | undefined, string | undefined, string[]][] = [
    [environment.OMPI_COMM_WORLD_RANK, environment.OMPI_COMM_WORLD_SIZE, openMpi],
    [environment.PMI_RANK, environment.PMI_SIZE, [...mpich, ...openMpi]],
    [environment.PMIX_RANK, tasks, [...openMpi, ...mpich]],
    [tasks && environment.SLURM_PROCID, tasks, [...mpich, ...openMpi]],
  ];
  const [rank, size, libraries = []] = launchers.find(([given]) => given) ?? [];
  if (rank === undefined) return undefined;
  return {
    rank: Number(rank),
    first:
      (environment.OMPI_COMM_WORLD_LOCAL_RANK ?? environment.MPI_LOCALRANKID ?? environment.SLURM_LOCALID ?? rank) ===
      '0',
    size: size ? Number(size) : undefined,
    libraries: chosen ? [chosen] : [...libraries, 'libmpi.so', 'libmpi.dylib'],
  };
}

/**
 * UCX, under most MPIs, patches the allocator as it loads. With Node's threads already running, that corrupts the heap in
 * about one start in a hundred. It also takes the signal on which WebAssembly's bounds checks rely.
 */
const ucxSettings = {
  UCX_MEM_EVENTS: 'no',
  UCX_MEM_MMAP_HOOK_MODE: 'none',
  UCX_MEM_MALLOC_HOOKS: 'no',
  UCX_MEM_MALLOC_RELOC: 'no',
  UCX_ERROR_SIGNALS: '',
};

async function loadLibrary({ libraries }: Launch): Promise<{ library: LibraryHandle; name: string }> {
  const lead = 'An MPI launcher started this run, but';
  const { default: koffi } = await import('koffi').catch((error) => {
    throw new BackendError(
      `${lead} the optional package "koffi" did not load (${messageOf(error).split('\n')[0]}). Run "npm install koffi".`,
    );
  });
  for (const [name, value] of Object.entries(ucxSettings)) process.env[name] ??= value;
  for (const name of libraries) {
    try {
      // Open MPI's plugins look for its symbols among the global ones.
      return { library: koffi.load(name, { global: true }), name };
    } catch {}
  }
  throw new BackendError(
    `${lead} no MPI library loaded; tried ${libraries.join(', ')}. Put the launcher's own on the library path, or set LOBATTO_MPI to its file.`,
  );
}

/** MPICH's launcher hands each rank an open socket, which npx and npm do not pass on. */
function requireLauncherSocket(): void {
  const { PMI_FD: descriptor } = process.env;
  try {
    if (descriptor === undefined || fstatSync(Number(descriptor)).isSocket()) return;
  } catch {}
  throw new BackendError(
    'The connection to the MPI launcher is closed, as npx leaves it. Launch node_modules/.bin/lobatto itself.',
  );
}

function constantsOf(library: LibraryHandle) {
  try {
    const [world, bytes, doubles, sum, max] = ['comm_world', 'byte', 'double', 'op_sum', 'op_max'].map((name) =>
      library.symbol(`ompi_mpi_${name}`),
    );
    return { handle: 'void *', handleBytes: 8, anySource: -1, noStatuses: 0n, world, bytes, doubles, sum, max };
  } catch {
    const [world, bytes, doubles, sum, max] = [0x44000000, 0x4c00010d, 0x4c00080b, 0x58000003, 0x58000001];
    return { handle: 'int', handleBytes: 4, anySource: -2, noStatuses: 1n, world, bytes, doubles, sum, max };
  }
}

/** What another rank's failure raises on rank 0. */
export class RankFailure extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

export interface World extends Transport {
  /** Ends every rank with this status. Rank 0 gets the text, and prints the first that it has. It never returns. */
  fail(status: number, text: string): never;
  finish(): void;
}

const [dataTag, alarmTag] = [1, 2];
/** The status, and then the text. It is short enough to be sent without waiting for rank 0. */
const alarmBytes = 4000;

const sleep = (milliseconds: number) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);

export async function openWorld(launch: Launch): Promise<World> {
  requireLauncherSocket();
  const { library, name } = await loadLibrary(launch);
  const { handle, handleBytes, anySource, noStatuses, world, bytes, doubles, ...operations } = constantsOf(library);
  /** In a signature, p is a pointer, i an int and h a handle. MPI itself ends the run if a call fails. */
  const bind = (call: string, signature: string) =>
    library.func(
      `MPI_${call}`,
      'int',
      [...signature].map((letter) => ({ p: 'void *', i: 'int' })[letter] ?? handle),
    );
  const [send, receive] = ['Isend', 'Irecv'].map((call) => bind(call, 'pihiihp'));
  const [allReduce, testAll, probe] = [bind('Iallreduce', 'ppihhhp'), bind('Testall', 'ippp'), bind('Iprobe', 'iihpp')];
  const [answer, status] = [new Int32Array(1), new Uint8Array(64)];
  const funneled = 1;
  bind('Init_thread', 'ppip')(null, null, funneled, answer);
  const [rank, size] = ['rank', 'size'].map((what) => {
    bind(`Comm_${what}`, 'hp')(world, answer);
    return answer[0];
  });
  if (size !== (launch.size ?? size) || rank !== launch.rank)
    throw new BackendError(
      `The launcher started ${launch.size ?? 'several'} ranks, but the MPI library ${name} found ${size}. Set LOBATTO_MPI to the launcher's own library; with srun, check its option --mpi.`,
    );

  const alarm = new Uint8Array(alarmBytes);
  const hasAlarm = () => probe(anySource, alarmTag, world, answer, status) === 0 && answer[0] !== 0;
  /** Begins some calls, each given a place for its request, and returns a function that waits for them. */
  const begin = (calls: readonly ((request: Uint8Array) => void)[]) => {
    const requests = new Uint8Array(calls.length * handleBytes);
    for (const [at, call] of calls.entries()) call(requests.subarray(at * handleBytes));
    return () => {
      // Naming the calls here keeps their buffers alive.
      for (let polls = 1; testAll(calls.length, requests, answer, noStatuses) === 0 && answer[0] === 0; polls++) {
        // Rank 0 looks for a failure whenever it has waited a while, so a rank that has failed cannot leave it waiting.
        if (rank > 0 || polls % 256 !== 0 || !hasAlarm()) continue;
        bind('Recv', 'pihiihp')(alarm, alarmBytes, bytes, anySource, alarmTag, world, status);
        throw new RankFailure(new TextDecoder().decode(alarm.subarray(1, alarm.indexOf(0, 1))), alarm[0]);
      }
    };
  };
  const transfer =
    (call: typeof send) =>
    ({ rank: other, values }: Message) =>
    (request: Uint8Array) =>
      call(values, values.length, doubles, other, dataTag, world, request);

  return {
    rank,
    size,
    post: (sends, receives) => begin([...receives.map(transfer(receive)), ...sends.map(transfer(send))]),
    reduce(values, reduction) {
      const own = values.slice();
      begin([(request) => allReduce(own, values, values.length, doubles, operations[reduction], world, request)])();
    },
    fail(code, text) {
      if (rank === 0) {
        writeSync(2, text);
        // A launcher may drop output that it has not yet passed on.
        sleep(200);
        bind('Abort', 'hi')(world, code);
        process.exit(code);
      }
      alarm[0] = code;
      new TextEncoder().encodeInto(text, alarm.subarray(1, -1));
      bind('Send', 'pihiih')(alarm, alarmBytes, bytes, 0, alarmTag, world);
      // MPI moves messages only while it is being called.
      for (;;) {
        hasAlarm();
        sleep(50);
      }
    },
    finish: () => void bind('Finalize', '')(),
  };
}
