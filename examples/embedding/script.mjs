// The lowest eigenvalue of a square drum, 2 pi^2, by inverse iteration: one set-up and many solves.
// Run it with: node script.mjs
import { createMesh, createOperator } from 'lobatto';

const mesh = createMesh({
  dimension: 2,
  vertices: [0, 0, 0.4, 0, 1, 0, 0, 1, 0.6, 1, 1, 1],
  cells: [0, 1, 4, 3, 1, 2, 5, 4],
});
const drum = await createOperator({
  mesh,
  order: 12,
  boundaries: { default: { dirichlet: 0 } },
  solver: { tolerance: 1e-12 },
});

let mode = new Float64Array(drum.grid.nodes).fill(1);
let eigenvalue = 0;
for (let round = 0; round < 20; round++) {
  const { solution } = await drum.solve({ source: mode });
  eigenvalue = 1 / Math.max(...solution);
  mode = solution.map((value) => value * eigenvalue);
}
console.log(`The lowest eigenvalue is ${eigenvalue.toFixed(8)}, on ${drum.adapter}.`);
drum.dispose();
