const COMPARISONS = {
  '<': (value, limit) => value < limit,
  '<=': (value, limit) => value <= limit,
  '>=': (value, limit) => value >= limit,
};

/** rtcast's figure divided by that of `against`. Without a comparison, it has no target. */
export const ratioTo = (against, comparison, limit) => ({ against, comparison, limit });

/** A target for rtcast's figure itself. */
export const atMost = (limit) => ({ comparison: '<=', limit });

/**
 * One line of a table.
 * @param {{ rtcast?: number, corosync?: number, floor?: number }} figures
 */
export function row(measure, unit, figures, ...targets) {
  return { measure, unit, ...figures, checks: targets.map((target) => check(figures, target)) };
}

/** Takes the same figure out of each contender's results, which may be missing. */
export function pick(results, figure) {
  const present = Object.entries(results).filter(([, result]) => result !== undefined);
  return Object.fromEntries(present.map(([name, result]) => [name, result[figure]]));
}

function check(figures, { against, comparison, limit }) {
  const value = against === undefined ? figures.rtcast : figures.rtcast / figures[against];
  const isKnown = Number.isFinite(value);
  return {
    against,
    ratio: against !== undefined && isKnown ? value : undefined,
    target: comparison && `${comparison} ${limit}`,
    met: comparison && isKnown ? COMPARISONS[comparison](value, limit) : undefined,
  };
}
