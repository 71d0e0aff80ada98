import { formatFigure } from '../support/table.mjs';
import { COLOURS, element, FAINT_INK, text } from './svg.mjs';

const LABEL_WIDTH = 160;
const FIGURE_WIDTH = 60;
const BAR_STEP = 14;
const ROW_GAP = 9;

/** A group of bars for each row, all on one scale from zero. */
export function drawBars(rows, width) {
  const contendersOf = (row) => Object.keys(COLOURS).filter((name) => row[name] !== undefined);
  const most = Math.max(...rows.flatMap((row) => contendersOf(row).map((name) => row[name])));
  const scale = (width - LABEL_WIDTH - FIGURE_WIDTH) / (most || 1);
  const shapes = [];
  let y = 0;
  for (const row of rows) {
    const contenders = contendersOf(row);
    const middle = y + (contenders.length * BAR_STEP) / 2;
    shapes.push(text(LABEL_WIDTH - 8, middle + 3, row.measure, { 'text-anchor': 'end' }));
    for (const name of contenders) {
      const length = Math.max(1, row[name] * scale);
      const bar = { x: LABEL_WIDTH, y, width: length, height: BAR_STEP - 2, fill: COLOURS[name] };
      shapes.push(
        element('rect', bar),
        text(LABEL_WIDTH + length + 5, y + 10, formatFigure(row[name]), { fill: FAINT_INK }),
      );
      y += BAR_STEP;
    }
    y += ROW_GAP;
  }
  return { shapes, height: y };
}
