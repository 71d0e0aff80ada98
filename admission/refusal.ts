import type { Ledger, Obstacle } from './ledger.js';
import { MAX_CLUSTER_STREAMS, STREAM_LIMITS, type StreamSpec } from './stream-spec.js';
import { formatDuration } from './units.js';

export interface Refusal {
  /** A stable word. */
  readonly reason: string;
  readonly message: string;
  /** The least change of one kind, or failing that of both, with which the stream would fit. */
  readonly nearest?: { readonly deadline?: number; readonly period?: number };
}

/** Names what does not fit, without the search for what would. */
export function describeObstacle(obstacle: Obstacle): string {
  switch (obstacle.reason) {
    case 'deadline_too_short':
    case 'would_break_stream': {
      const { stream, neededUs } = obstacle;
      const whose =
        obstacle.reason === 'deadline_too_short'
          ? 'it'
          : `stream ${JSON.stringify(stream.name)} of node ${stream.node}`;
      return (
        `${whose} could take ${formatDuration(neededUs)} or more` +
        `${stream.throughCrash === true ? ' through a crash' : ''}, above its deadline of ${formatDuration(stream.deadline)}`
      );
    }
    case 'turn_full':
      return `the streams of node ${obstacle.node} would need ${obstacle.frames} frames a turn or more, and a turn holds ${obstacle.mostFrames}`;
    case 'too_many_streams':
      return `a cluster admits at most ${MAX_CLUSTER_STREAMS} streams`;
  }
}

/** Names what does not fit, and the nearest deadline or period that would. */
export function explainRefusal(ledger: Ledger, spec: StreamSpec, obstacle: Obstacle): Refusal {
  const least = (base: StreamSpec, field: 'deadline' | 'period'): number | undefined =>
    leastFitting(
      base[field],
      STREAM_LIMITS[field].most,
      (value) => !ledger.check({ ...base, [field]: value }),
    );
  const { reason } = obstacle;
  const head = `stream ${JSON.stringify(spec.name)} is refused: ${describeObstacle(obstacle)}.`;
  const deadline = least(spec, 'deadline');
  if (deadline !== undefined) {
    return {
      reason,
      message: `${head} A deadline of ${formatDuration(deadline)} would fit`,
      nearest: { deadline },
    };
  }
  const period = least(spec, 'period');
  if (period !== undefined) {
    return {
      reason,
      message: `${head} A period of ${formatDuration(period)} would fit`,
      nearest: { period },
    };
  }
  // The shortest period that fits at all would need an absurd deadline, so it gets a tenth more.
  const floor = least({ ...spec, deadline: STREAM_LIMITS.deadline.most }, 'period');
  const slower = {
    ...spec,
    period: Math.min(STREAM_LIMITS.period.most, Math.ceil(1.1 * (floor ?? 0))),
  };
  const later = floor === undefined ? undefined : least(slower, 'deadline');
  if (later === undefined)
    return { reason, message: `${head} No deadline or period would fit: close another stream` };
  return {
    reason,
    message: `${head} A period of ${formatDuration(slower.period)} with a deadline of ${formatDuration(later)} would fit`,
    nearest: { period: slower.period, deadline: later },
  };
}

/** A longer deadline or period never asks for more, so halving finds the edge. */
function leastFitting(
  from: number,
  most: number,
  fits: (value: number) => boolean,
): number | undefined {
  if (!fits(most)) return undefined;
  let [low, high] = [from, most];
  while (low < high) {
    const middle = Math.floor(high > 4 * low ? Math.sqrt(low * high) : (low + high) / 2);
    if (fits(middle)) high = middle;
    else low = middle + 1;
  }
  return high;
}
