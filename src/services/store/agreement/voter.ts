import { RtcastError } from '../../../index.js';
import { type Choice, isForeign } from './election.js';
import type { Session } from './session.js';

/** How long a round waits for members that neither report nor call themselves absent. */
const PATIENCE = '5s';

/** A replica's part in forming the primary: it reports, perhaps founds the store, and promises. */
export class Voter {
  /** Its log may change only after this. */
  hasReported = false;
  /** It has promised this round's term, and so may take its entries. */
  hasPromised = false;
  private hasReopened = false;
  private hasConcluded = false;
  private isPatient = true;

  constructor(
    private readonly session: Session,
    private readonly absent: ReadonlySet<number>,
    private readonly minimum: number,
  ) {
    session.whenDurable(() => this.report());
    session.after(PATIENCE, () => this.losePatience());
  }

  /** All who will report have done so, and they are no quorum. */
  get isHopeless(): boolean {
    return this.session.round.choice === undefined && this.hasHeardAll && !this.founding;
  }

  step(): void {
    const { round, host } = this.session;
    const { storage } = host;
    if (!this.hasReported) return;
    if (round.choice === undefined) return this.conclude();
    const { term, roster } = round.choice;
    if (this.hasPromised) return;
    if (isForeign(storage, roster.store)) {
      if (round.primary !== undefined) throw foreignStore(storage.disk.name);
    } else if (storage.promised <= term) {
      this.hasPromised = true;
      storage.promise(term);
      this.session.whenDurable(() => this.session.send('promise', {}));
    } else if (!this.hasReopened) {
      this.hasReopened = true;
      host.reopen();
    }
  }

  get hasHeardAll(): boolean {
    const { reports } = this.session.round;
    const isAbsent = (id: number): boolean =>
      this.absent.has(id) || [...reports.values()].some(({ absent }) => absent.includes(id));
    const { members } = this.session.host.node.view;
    return !this.isPatient || members.every((id) => reports.has(id) || isAbsent(id));
  }

  private report(): void {
    const { log, promised, final, roster, runs } = this.session.host.storage;
    const place = { index: log.end, term: log.termAt(log.end)! };
    this.session.send('report', {
      ...place,
      promised,
      final,
      roster,
      runs,
      absent: [...this.absent],
    });
    this.hasReported = true;
  }

  private get founding(): Choice | undefined {
    const { round, host } = this.session;
    const { voters, id } = host.node;
    const [store] = host.storage.runs;
    return round.founding(id, { store, voters, active: voters, minimum: this.minimum, seats: {} });
  }

  /** Not before all have spoken: a slow member may be the one that holds the data. */
  private conclude(): void {
    if (this.hasConcluded || !this.hasHeardAll) return;
    const { founding, session } = this;
    const [forgetful] = session.round.recovering();
    this.hasConcluded = founding !== undefined || forgetful !== undefined;
    if (founding !== undefined) return session.send('found', { roster: founding.roster });
    if (forgetful === undefined) return;
    const why = `node ${forgetful} has an empty or copied directory, and no vote until it has caught up`;
    const message = `the store has no primary, and ${why}: start the other voters`;
    queueMicrotask(() => session.host.node.warn('store_recovering', message));
  }

  private losePatience(): void {
    const { round, host } = this.session;
    this.isPatient = false;
    // A disk that hangs between its report and its promise must not hold up the others.
    if (this.hasReported && round.choice !== undefined && round.primary === undefined)
      host.reopen();
  }
}

function foreignStore(directory: string): RtcastError {
  const remedy = 'it is untouched; move it away to join theirs, or see which of the two is wanted';
  const message = `${directory} holds another store than the other replicas: ${remedy}`;
  return new RtcastError('store_foreign', message);
}
