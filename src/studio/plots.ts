// Live charts of the residual, the probes, the forces and the integrals.
import './locale.js';
import uPlot from 'uplot';
import { formatNumber } from '../common/text.js';
import { formatCsv } from '../formats/csv.js';
import { byId, create } from './dom.js';

const colors = ['#4cc9b8', '#f5b84a', '#ef7f9b', '#86b3f7', '#c4a3f5', '#b5d96b'];
const axisStyle = {
  stroke: '#9aa7b8',
  font: '11px system-ui, sans-serif',
  grid: { stroke: '#2e3745', width: 1 },
  ticks: { show: false },
};
/** Past this, every other row is dropped, so that a long run stays quick. */
const maxRows = 8000;

interface Chart {
  readonly plot: uPlot;
  readonly columns: readonly string[];
  data: number[][];
}

export class Plots {
  private readonly charts = new Map<string, Chart>();
  private readonly home = byId('plots');
  private along = 't';
  private pending = false;

  constructor() {
    new ResizeObserver(() => this.resize()).observe(this.home);
  }

  /** `along` names the horizontal axis. */
  clear(along: string): void {
    for (const { plot } of this.charts.values()) plot.destroy();
    this.charts.clear();
    this.home.replaceChildren();
    this.along = along;
  }

  /** `tables` has [column's name, value] by the chart's name. */
  add(position: number, tables: ReadonlyMap<string, readonly [string, number][]>): void {
    for (const [title, cells] of tables) {
      const chart =
        this.charts.get(title) ??
        this.create(
          title,
          cells.map(([name]) => name),
        );
      const row = [position, ...cells.map(([, value]) => value)];
      for (const [at, values] of chart.data.entries()) values.push(row[at]);
      if (chart.data[0].length > maxRows)
        chart.data = chart.data.map((values) => values.filter((_, at) => at % 2 === 0));
    }
    if (this.pending) return;
    this.pending = true;
    setTimeout(() => {
      this.pending = false;
      for (const { plot, data } of this.charts.values()) plot.setData(data as uPlot.AlignedData);
    }, 100);
  }

  /** All charts have the same rows. */
  csv(): string {
    const charts = [...this.charts.values()];
    const rows = (charts[0]?.data[0] ?? []).map((position, row) => [
      position,
      ...charts.flatMap(({ data }) => data.slice(1).map((values) => values[row])),
    ]);
    return formatCsv([[this.along, ...charts.flatMap(({ columns }) => columns)], ...rows]);
  }

  private create(title: string, columns: string[]): Chart {
    const logarithmic = title === 'residual';
    const label = (value: number | null) =>
      value === null ? '' : logarithmic ? value.toExponential(0) : formatNumber(value, 5);
    // The start of a flow can have spikes that would flatten all the rest, so the scale leaves out the first rows.
    const settled: uPlot.Range.Function = ({ data, series }, low, high) => {
      const values = (data.slice(1) as number[][]).flatMap((each, at) =>
        series[at + 1].show ? each.slice(Math.min(8, Math.ceil(each.length / 3))) : [],
      );
      const [least, most] =
        values.length > 0 ? [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b))) : [low, high];
      return widened(least, most, 0.1);
    };
    const data: number[][] = [[], ...columns.map(() => [])];
    const plot = new uPlot(
      {
        title: `${title} against ${this.along}`,
        width: 200,
        height: 135,
        legend: { live: false },
        cursor: { show: false },
        scales: {
          x: { time: false, range: (_, low, high) => widened(low, high, 0) },
          y: logarithmic
            ? { distr: 3, range: (_, low, high) => uPlot.rangeLog(low, high, 10, true) }
            : { range: settled },
        },
        axes: [
          { ...axisStyle, size: 22 },
          {
            ...axisStyle,
            size: 52,
            space: 24,
            values: (_, ticks) => ticks.map(label),
            ...(logarithmic && { grid: { show: false }, filter: (_, ticks) => decades(ticks) }),
          },
        ],
        series: [
          {},
          ...columns.map((name, at) => ({
            label: name,
            stroke: colors[at % colors.length],
            width: 1.5,
            points: { show: false },
          })),
        ],
      },
      data as uPlot.AlignedData,
      this.home.appendChild(create('div')),
    );
    const chart = { plot, columns, data };
    this.charts.set(title, chart);
    this.resize();
    return chart;
  }

  private resize(): void {
    for (const { plot } of this.charts.values())
      plot.setSize({ width: plot.root.parentElement?.clientWidth ?? 200, height: 135 });
  }
}

/** Ends that are too close for ticks to fall between them would have uPlot count without end. */
function widened(low: number, high: number, share: number): uPlot.Range.MinMax {
  if (!Number.isFinite(high - low)) return [0, 1];
  const least = Math.max(1e-12, 1e-4 * Math.abs(high));
  const margin = high - low < least ? least : share * (high - low);
  return [low - margin, high + margin];
}

/** Up to five powers of ten among the ticks; the others become null. */
function decades(ticks: number[]): (number | null)[] {
  const whole = ticks.filter((tick) => tick.toExponential(0).startsWith('1e'));
  return ticks.map((tick) =>
    whole.includes(tick) && whole.indexOf(tick) % Math.ceil(whole.length / 5) === 0 ? tick : null,
  );
}
