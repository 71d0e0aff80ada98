import { messageNumber, processOf, serialOf } from './records.js';
import type { ProcessLog, ViewRecord } from './records.js';

export interface MessageCounts {
  readonly sent: number;
  /** Over all nodes. */
  readonly delivered: number;
  /** Messages that a node should have delivered and did not. */
  readonly lost: number;
  /** The last messages of the killed node, which no other node delivered. That is no loss. */
  readonly diedWithSender: number;
}

interface Witness {
  readonly log: ProcessLog;
  readonly view: ViewRecord;
}

/** Whether all delivered in one order, each message once, and who missed what. */
export function judgeMessages(logs: readonly ProcessLog[]): {
  counts: MessageCounts;
  disorders: string[];
} {
  const disorders = logs.flatMap((log) => senderDisorder(log, logs) ?? []);
  const lost = new Set<number>();
  const survived = new Set<number>();
  let delivered = 0;
  for (const witnesses of groupByView(logs)) {
    const survivors = witnesses.filter((witness) => !diedIn(witness));
    const disorder = viewDisorder(survivors, witnesses);
    if (disorder) disorders.push(disorder);
    for (const number of missedBySome(survivors, survived)) lost.add(number);
    for (const { view } of witnesses) delivered += view.delivered.length;
  }

  const survivedOf = logs.map(() => 0);
  for (const number of survived) {
    const process = processOf(number);
    survivedOf[process] = Math.max(survivedOf[process], serialOf(number) + 1);
  }
  let sent = 0;
  let diedWithSender = 0;
  logs.forEach((log, process) => {
    // A killed process owes nothing after the last of its messages that got through, and may
    // have sent more than it lived to report.
    const owed = log.killed === undefined ? log.sent : survivedOf[process];
    for (let serial = 0; serial < owed; serial++) {
      const number = messageNumber(process, serial);
      if (!survived.has(number)) lost.add(number);
    }
    sent += Math.max(log.sent, owed);
    diedWithSender += Math.max(0, log.sent - owed);
  });
  return { counts: { sent, delivered, lost: lost.size, diedWithSender }, disorders };
}

function groupByView(logs: readonly ProcessLog[]): Witness[][] {
  const groups = new Map<string, Witness[]>();
  for (const log of logs) {
    for (const view of log.views)
      groups.set(view.id, [...(groups.get(view.id) ?? []), { log, view }]);
  }
  return [...groups.values()];
}

function diedIn({ log, view }: Witness): boolean {
  return log.killed !== undefined && view === log.views.at(-1);
}

/** Each sender's messages arrive once, in the order sent, and none is made up. */
function senderDisorder(log: ProcessLog, logs: readonly ProcessLog[]): string | undefined {
  const next = logs.map(() => 0);
  for (const { delivered } of log.views) {
    for (const number of delivered) {
      const process = processOf(number);
      const serial = serialOf(number);
      const sender = logs.at(process);
      if (!sender || (sender.killed === undefined && serial >= sender.sent)) {
        return `node ${log.node} delivered a message that nobody sent`;
      }
      if (serial < next[process]) {
        return `node ${log.node} delivered a message of node ${sender.node} twice or out of turn`;
      }
      next[process] = serial + 1;
    }
  }
  return undefined;
}

/** Compares all with the survivor that has the most. If that one lacks any, it shows as a loss. */
function viewDisorder(survivors: readonly Witness[], all: readonly Witness[]): string | undefined {
  if (survivors.length === 0) return undefined;
  const model = survivors.reduce((a, b) =>
    b.view.delivered.length > a.view.delivered.length ? b : a,
  );
  const places = new Map<number, number>();
  model.view.delivered.forEach((number, place) => places.set(number, place));
  for (const { log, view } of all) {
    let reached = -1;
    for (const number of view.delivered) {
      const place = places.get(number) ?? reached;
      if (place < reached) {
        return `nodes ${model.log.node} and ${log.node} delivered in opposite orders in view ${view.id}`;
      }
      reached = place;
    }
  }
  return undefined;
}

/** The messages that some survivors of a view have and others lack. Adds all to `survived`. */
function missedBySome(survivors: readonly Witness[], survived: Set<number>): number[] {
  const holders = new Map<number, number>();
  for (const { view } of survivors) {
    for (const number of view.delivered) holders.set(number, (holders.get(number) ?? 0) + 1);
  }
  const missed: number[] = [];
  for (const [number, count] of holders) {
    survived.add(number);
    if (count < survivors.length) missed.push(number);
  }
  return missed;
}
