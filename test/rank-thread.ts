// One rank as a worker thread, with ports in place of MPI. It solves each case that it is sent.
import { parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { solveCase } from '../src/case/solve.js';
import { combine, Team } from '../src/common/team.js';
import { nodeHost } from '../src/node/host.js';

/** `ports` lead to the other ranks, and `bells` count the messages sent to each. */
const { rank, ports, bells } = workerData;

function send(other, kind, values) {
  ports[other].postMessage({ kind, values: values.slice() });
  Atomics.add(bells, other, 1);
  Atomics.notify(bells, other);
}

/** Ranks that have got out of step fail here, where MPI would hang or mix their messages up. */
function receive(other, kind, { length }) {
  for (;;) {
    const rung = Atomics.load(bells, rank);
    const { message } = receiveMessageOnPort(ports[other]) ?? {};
    if (message?.kind === kind && message.values.length === length) return message.values;
    if (message)
      throw new Error(`Expected a ${kind} of ${length}, but got a ${message.kind} of ${message.values.length}.`);
    if (Atomics.wait(bells, rank, rung, 60_000) === 'timed-out') throw new Error(`Rank ${other} sent no ${kind}.`);
  }
}

const transport = {
  rank,
  size: ports.length,
  post(sends, receives) {
    for (const message of sends) send(message.rank, 'message', message.values);
    return () => {
      for (const message of receives) message.values.set(receive(message.rank, 'message', message.values));
    };
  },
  reduce(values, reduction) {
    for (const other of ports.keys()) if (other !== rank) send(other, reduction, values);
    const terms = ports.map((_, other) => (other === rank ? values : receive(other, reduction, values)));
    values.set(terms.reduce((total, term) => total.map((value, at) => combine(reduction, value, term[at]))));
  },
};

parentPort.on('message', async ({ entry, options }) => {
  const team = new Team(transport);
  const { report, fields, grid } = await solveCase({ ...nodeHost('test/meshes'), team }, entry, options);
  parentPort.postMessage({
    report,
    counts: team.counts,
    elements: grid.elements,
    nodes: Object.values(fields)[0].length,
  });
});
