import type { Place } from '../storage/log.js';
import type { Report } from './messages.js';
import { hasMajority, type Roster } from './roster.js';

/** A term's low bits come from its round, so that stores with different pasts do not share one. */
const TERM_STEP = 2 ** 16;

/** The log that a round continues, once enough replicas have promised its term. */
export interface Choice {
  readonly term: number;
  /** The replica that holds all of it. */
  readonly source: number;
  readonly base: Place;
  readonly roster: Roster;
}

export function termAbove(floor: number, round: string): number {
  return (Math.floor(floor / TERM_STEP) + 1) * TERM_STEP + parseInt(round.slice(0, 4), 16);
}

/** Positive if `a` is the newer log. */
export function compareLogs(a: Place, b: Place): number {
  return a.term - b.term || a.index - b.index;
}

export function isForeign(
  { final, roster }: Pick<Report, 'final' | 'roster'>,
  store: string,
): boolean {
  return final > 0 && roster?.store !== store;
}

/** A voter that the store has never met has nothing to forget. */
export function remembers(roster: Roster, id: number, { runs }: Report): boolean {
  const seat = roster.seats[id];
  return seat === undefined || runs.includes(seat);
}

/**
 * Whether these reports show that `choice` holds every entry that was ever final. A majority shows
 * it only by what it remembers. If every voter is here, there is nothing more to wait for.
 */
export function isBacked(choice: Choice, reportOf: (id: number) => Report | undefined): boolean {
  const { roster, base, term } = choice;
  const backs = (id: number): boolean => {
    const report = reportOf(id);
    if (report === undefined || isForeign(report, roster.store)) return false;
    return report.promised < term && compareLogs(report, base) <= 0;
  };
  return (
    hasMajority(roster.active, (id) => backs(id) && remembers(roster, id, reportOf(id)!)) ||
    roster.active.every(backs)
  );
}

/** The newest log that enough replicas back. */
export function choose(reports: ReadonlyMap<number, Report>, term: number): Choice | undefined {
  for (const [source, report] of [...reports].sort(([, a], [, b]) => compareLogs(b, a))) {
    const { roster, index } = report;
    if (roster === null) continue;
    const choice = { term, source, roster, base: { index, term: report.term } };
    if (isBacked(choice, (id) => reports.get(id))) return choice;
  }
  return undefined;
}
