import { once } from 'node:events';
import { createInterface } from 'node:readline';

const KEPT_LOG_CHARACTERS = 2000;

/** One node of any contender, driven by the lines that `members/workload.h` describes. */
export class Member {
  /** The last `view` event. */
  view = { members: [] };
  /** Every `view` event since the caller last emptied this. */
  views = [];
  /** Views, exclusions and rings formed anew. */
  changes = 0;
  reports = [];
  /** Why a process of this node has ended, if one has. */
  failure;
  #application;
  #log = '';

  /**
   * @param processes `application`, and `daemon` if the protocol has a process of its own.
   * @param onEvent Called whenever a field above may have changed.
   */
  constructor(id, { application, daemon }, onEvent) {
    this.id = id;
    this.#application = application;
    /** The process that speaks on the wire. */
    this.protocol = daemon ?? application;
    this.processes = daemon ? [daemon, application] : [application];
    createInterface({ input: application.stdout }).on('line', (line) => {
      this.#take(line);
      onEvent();
    });
    for (const child of this.processes) {
      child.stderr.on('data', (text) => this.#keep(text));
      child.once('close', (status, signal) => {
        this.failure ??= `node ${id} ended (${signal ?? status}): ${this.#log.trim()}`;
        onEvent();
      });
    }
  }

  command(line) {
    this.#application.stdin.write(`${line}\n`);
  }

  async kill() {
    const running = this.processes.filter((child) => child.kill('SIGKILL'));
    await Promise.all(running.map((child) => once(child, 'exit')));
  }

  #take(line) {
    if (!line.startsWith('{')) return this.#keep(`${line}\n`);
    const event = JSON.parse(line);
    if (event.event === 'report') return void this.reports.push(event);
    this.changes++;
    if (event.event !== 'view') return;
    this.view = event;
    this.views.push(event);
  }

  #keep(text) {
    this.#log = (this.#log + text).slice(-KEPT_LOG_CHARACTERS);
  }
}
