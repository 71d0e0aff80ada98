import { describeSetup, NAMES } from '../support/table.mjs';
import { drawBars } from './bars.mjs';
import { drawLines } from './lines.mjs';
import { COLOURS, element, FAINT_INK, INK, moved, text } from './svg.mjs';

const MARGIN = 20;
const PANEL_WIDTH = 430;
const WIDTH = 2 * PANEL_WIDTH + 3 * MARGIN;
const HEADING_HEIGHT = 42;
const LINE_HEIGHT = 16;

const ending = (end) => (row) => row.measure.endsWith(end);
const inUnit = (unit) => (row) => row.unit === unit;
const ofSeries = (name) => (row) => row.series === name;

/** Two to a line. One whose part was not run is left out. */
const PANELS = [
  { part: 'latency', title: 'Latency of 64 bytes at 1 kHz, p50', takes: ending('p50') },
  { part: 'latency', title: 'Latency of 64 bytes at 1 kHz, p99', takes: ending('p99') },
  { part: 'detection', title: 'Silence to an agreed view, 3 nodes' },
  { part: 'throughput', title: 'Ordered messages, 3 nodes all sending', better: 'higher' },
  { part: 'idle', title: 'Idle CPU, with detection in under 0.3 s', takes: inUnit('% of a core') },
  { part: 'memory', title: 'Resident memory' },
  { part: 'growth', title: 'Detection by number of nodes', takes: ofSeries('detection') },
  {
    part: 'simulated',
    title: 'Simulated detection by number of nodes',
    takes: ofSeries('detection'),
  },
];

/** Of a part that several runs hold, the last counts. */
export function drawResults(runs) {
  const parts = new Map(runs.flatMap((run) => run.parts).map(({ name, rows }) => [name, rows]));
  const panels = PANELS.flatMap((panel) => drawPanel(panel, parts.get(panel.part) ?? []));
  if (panels.length === 0) throw new Error('These results hold nothing that the plot shows.');

  const shapes = [drawLegend()];
  let y = 2 * MARGIN + LINE_HEIGHT;
  for (let index = 0; index < panels.length; index += 2) {
    const pair = panels.slice(index, index + 2);
    pair.forEach((panel, column) =>
      shapes.push(moved(MARGIN + column * (PANEL_WIDTH + MARGIN), y, panel.shapes)),
    );
    y += Math.max(...pair.map(({ height }) => height)) + MARGIN;
  }
  for (const line of footnotes(runs)) {
    shapes.push(text(MARGIN, y, line, { fill: FAINT_INK }));
    y += LINE_HEIGHT;
  }

  const size = { width: WIDTH, height: y, viewBox: `0 0 ${WIDTH} ${y}` };
  const font = { 'font-family': 'Helvetica, Arial, sans-serif', 'font-size': 12, fill: INK };
  return element(
    'svg',
    { xmlns: 'http://www.w3.org/2000/svg', role: 'img', ...size, ...font },
    element('title', {}, 'Benchmark results of rtcast'),
    // Its own background, or the ink would vanish on a dark page.
    element('rect', { width: '100%', height: '100%', fill: 'white' }),
    shapes,
  ).trimEnd();
}

function drawPanel({ title, takes = () => true, better = 'lower' }, all) {
  const rows = all.filter((row) => takes(row) && (row.rtcast ?? row.corosync) !== undefined);
  if (rows.length === 0) return [];
  const chart = (rows[0].series === undefined ? drawBars : drawLines)(rows, PANEL_WIDTH);
  const shapes = [
    text(0, 12, title, { 'font-size': 14, 'font-weight': 'bold' }),
    text(0, 28, `${rows[0].unit}; ${better} is better`, { fill: FAINT_INK }),
    moved(0, HEADING_HEIGHT, chart.shapes),
  ];
  return [{ shapes, height: HEADING_HEIGHT + chart.height }];
}

function drawLegend() {
  const labels = { ...NAMES, floor: 'floor: bare C, with no order or membership' };
  return Object.entries(COLOURS).map(([name, fill], index) =>
    moved(
      MARGIN + 90 * index,
      MARGIN,
      element('rect', { width: 12, height: 12, fill }),
      text(17, 10, labels[name]),
    ),
  );
}

function footnotes(runs) {
  return new Set([
    'Network namespaces on one machine, not boards and a switch.',
    ...runs.map(({ machine }) => `${describeSetup(machine)}; ${machine.date}.`),
    ...runs.flatMap(({ caveats }) => caveats),
  ]);
}
