import { formatFigure } from '../support/table.mjs';
import { COLOURS, element, FAINT_INK, RULE, text } from './svg.mjs';

const LEFT = 50;
const RIGHT = 30;
const HEIGHT = 110;

/** One line for each contender over the number of nodes, which is on a logarithmic scale. */
export function drawLines(rows, width) {
  const names = Object.keys(COLOURS);
  const top = roundUp(Math.max(...rows.flatMap((row) => names.map((name) => row[name] ?? 0))));
  const sizes = rows.map(({ nodes }) => nodes);
  const least = Math.min(...sizes);
  const span = Math.log(Math.max(...sizes) / least) || 1;
  const x = (nodes) => LEFT + ((width - LEFT - RIGHT) * Math.log(nodes / least)) / span;
  const y = (value) => HEIGHT * (1 - value / top);

  const grid = [0, top / 2, top].map((value) => [
    element('line', { x1: LEFT, x2: width - RIGHT, y1: y(value), y2: y(value), stroke: RULE }),
    text(LEFT - 8, y(value) + 4, formatFigure(value), { fill: FAINT_INK, 'text-anchor': 'end' }),
  ]);
  const ticks = sizes.map((nodes) =>
    text(x(nodes), HEIGHT + 16, nodes, { fill: FAINT_INK, 'text-anchor': 'middle' }),
  );
  const lines = names.map((name) => {
    const known = rows.filter((row) => row[name] !== undefined);
    if (known.length === 0) return [];
    const dots = known.map((row) => ({ cx: x(row.nodes), cy: y(row[name]) }));
    const points = dots.map(({ cx, cy }) => `${cx.toFixed(1)},${cy.toFixed(1)}`).join(' ');
    return [
      element('polyline', { points, fill: 'none', stroke: COLOURS[name], 'stroke-width': 2 }),
      dots.map((dot) => element('circle', { ...dot, r: 3, fill: COLOURS[name] })),
    ];
  });
  return { shapes: [grid, ticks, lines], height: HEIGHT + 26 };
}

function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value || 1));
  return power * [1, 2, 3, 4, 6, 8, 10].find((step) => step * power >= value);
}
