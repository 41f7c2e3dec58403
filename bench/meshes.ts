// npm run bench:meshes: the time to read, connect, check and number meshes of 10,000 and 100,000 hexahedra at order 3.
import { range } from '../src/common/arrays.js';
import { formatBytes, formatTable } from '../src/common/text.js';
import { readMeshFile } from '../src/formats/mesh-file.js';
import { describeBox } from '../src/mesh/box.js';
import { checkConforming } from '../src/mesh/conformity.js';
import { connect } from '../src/mesh/connect.js';
import { Space } from '../src/mesh/space.js';
import { nekRecordsOf, writeGmsh, writeRe2 } from './writers.js';

const rows = [['Format', 'Hexahedra', 'File', 'Read s', 'Connect s', 'Number and place s', 'Check s', 'Total s']];
for (const counts of [
  [25, 20, 20],
  [50, 50, 40],
]) {
  const box = describeBox({
    edges: counts.map((count) => range(count + 1).map((edge) => edge / count)),
    map: ([x, y, z]) => x.set(x.map((value, point) => value + 0.1 * Math.sin(3 * y[point]) * Math.sin(2 * z[point]))),
  });
  const files = { 'Gmsh ASCII': new TextEncoder().encode(writeGmsh(box)), re2: writeRe2(nekRecordsOf(box)) };
  for (const [format, bytes] of Object.entries(files)) {
    const seconds: number[] = [];
    const timed = <Outcome>(work: () => Outcome) => {
      const start = performance.now();
      const outcome = work();
      seconds.push((performance.now() - start) / 1000);
      return outcome;
    };
    const description = timed(() => readMeshFile(bytes, format));
    const mesh = timed(() => connect(description));
    const space = timed(() => new Space(mesh, 3));
    timed(() => checkConforming(space));
    const times = [...seconds, seconds.reduce((total, part) => total + part)].map((time) => time.toFixed(2));
    rows.push([format, String(mesh.elements), formatBytes(bytes.length), ...times]);
  }
}
console.log(formatTable(rows));
