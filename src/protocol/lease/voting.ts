import { Grant, GRANT_BYTES } from '../../wire/grant.js';
import { FrameType, HEADER_BYTES } from '../../wire/header.js';
import type { Context } from '../context.js';
import type { Claimant, Vote } from './vote.js';

/** Answers claims with this node's vote. */
export class Voting {
  private readonly grant = new Grant();
  private answered: Claimant | undefined;
  private answeredCounter = -1;

  constructor(
    private readonly context: Context,
    private readonly vote: Vote,
    /** Takes the answer to a claim of this node's own. */
    private readonly answerSelf: (grant: Grant) => void,
  ) {}

  /** Answers the claimant's last status once. Returns when to try again if the vote is not free. */
  answer(claimant: Claimant): number {
    const { grant, vote } = this;
    const { id, nowUs, leaseTimes, wire, copies } = this.context;
    if (claimant === this.answered && claimant.statusCounter === this.answeredCounter)
      return Infinity;
    const freeAtUs = vote.freeAtUs(claimant);
    if (nowUs < freeAtUs) return freeAtUs;
    this.answered = claimant;
    this.answeredCounter = claimant.statusCounter;
    const isGranted = vote.grant(claimant);
    grant.to = claimant.id;
    grant.toIncarnation = claimant.incarnation;
    grant.nonce = claimant.status.nonce;
    grant.fence = isGranted ? claimant.status.fence : vote.fence;
    grant.forUs = isGranted ? leaseTimes.leaseUs : 0;
    if (claimant.id === id) {
      this.answerSelf(grant);
    } else {
      grant.write(wire.frame, HEADER_BYTES);
      wire.send(FrameType.grant, GRANT_BYTES, copies);
    }
    return Infinity;
  }
}
