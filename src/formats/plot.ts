// Line charts as SVG, with no DOM.
import { scaleLinear, scaleLog } from 'd3-scale';
import { escapeXml } from './xml.js';

export interface Chart {
  readonly title: string;
  readonly xLabel: string;
  readonly yLabel: string;
  /** The y axis is logarithmic, so values must be positive. */
  readonly series: readonly { readonly name: string; readonly points: readonly (readonly [number, number])[] }[];
}

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const colors = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#000000'];
const [width, plotHeight, left, right, top] = [480, 260, 64, 16, 40];

const text = (x: number, y: number, content: string, attributes = '') =>
  `<text x="${x}" y="${y}" ${attributes}>${escapeXml(content)}</text>`;

function draw({ title, xLabel, yLabel, series }: Chart): string[] {
  const [xs, ys] = [0, 1].map((axis) => series.flatMap(({ points }) => points.map((point) => point[axis])));
  const bottom = top + plotHeight;
  const x = scaleLinear([Math.min(...xs) - 0.5, Math.max(...xs) + 0.5], [left, width - right]);
  const y = scaleLog([Math.min(...ys) / 1.1, Math.max(...ys) * 1.1], [bottom, top]).nice();
  const labelOf = y.tickFormat(8, Math.min(...ys) < 1e-3 ? '.0e' : '~g');
  const middle = 'text-anchor="middle"';
  return [
    text(left, top - 16, title, 'font-size="14" font-weight="bold"'),
    ...y
      .ticks(8)
      .flatMap((tick) => [
        `<path d="M${left} ${y(tick)}H${width - right}" stroke="${labelOf(tick) ? '#ddd' : '#f3f3f3'}"/>`,
        text(left - 6, y(tick) + 4, labelOf(tick), 'text-anchor="end"'),
      ]),
    ...x
      .ticks()
      .filter(Number.isInteger)
      .map((tick) => text(x(tick), bottom + 16, String(tick), middle)),
    text((left + width - right) / 2, bottom + 34, xLabel, middle),
    text(-(top + plotHeight / 2), 16, yLabel, `${middle} transform="rotate(-90)"`),
    ...series.flatMap(({ name, points }, at) => {
      const color = colors[at % colors.length];
      const dashes = at < colors.length ? '' : 'stroke-dasharray="5 3"';
      const line = (path: string) =>
        `<polyline points="${path}" fill="none" stroke="${color}" stroke-width="2" ${dashes}/>`;
      const row = bottom + 56 + 16 * at;
      return [
        line(points.map(([across, up]) => `${x(across)},${y(up)}`).join(' ')),
        ...points.map(([across, up]) => `<circle cx="${x(across)}" cy="${y(up)}" r="3" fill="${color}"/>`),
        line(`${left},${row - 4} ${left + 20},${row - 4}`),
        text(left + 26, row, name),
      ];
    }),
  ];
}

/** Charts side by side. */
export function plotSvg(charts: readonly Chart[]): string {
  const height = top + plotHeight + 56 + 16 * Math.max(...charts.map(({ series }) => series.length));
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width * charts.length}" height="${height}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="white"/>',
    ...charts.flatMap((chart, at) => [`<g transform="translate(${width * at})">`, ...draw(chart), '</g>']),
    '</svg>\n',
  ].join('\n');
}
