import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Cluster } from './cluster.mjs';
import { FULL, QUICK } from './durations.mjs';
import { watchSteal } from './procfs.mjs';
import { buildPrograms } from './programs.mjs';

/** What the parts of one run share. */
export class Bench {
  #figures = new Map();
  #part;

  constructor({ quick, minutes, nodes }) {
    this.quick = quick;
    this.durations = quick ? QUICK : FULL;
    this.minutes = minutes ?? this.durations.gc.minutes;
    this.nodes = nodes;
    this.scratch = mkdtempSync(join(tmpdir(), 'rtcast-bench-'));
    process.on('exit', () => rmSync(this.scratch, { recursive: true, maxRetries: 5 }));
    this.programs = buildPrograms(this.scratch);
  }

  async run(name, { title, measure }) {
    const startMs = performance.now();
    const stolenShare = watchSteal();
    const part = (this.#part = { name, title, rows: [], notes: [], failures: [] });
    part.rows = await measure(this);
    const seconds = Math.round((performance.now() - startMs) / 1000);
    return { ...part, seconds, stolen: stolenShare() };
  }

  /** Printed under the present part's table. */
  note(text) {
    if (!this.#part.notes.includes(text)) this.#part.notes.push(text);
  }

  noteSettings(contenders) {
    for (const contender of Object.values(contenders)) if (contender) this.note(contender.label);
  }

  /** Measures the contenders one after another. The results have the same keys. */
  async compare(contenders, ...measurement) {
    const results = {};
    for (const [name, contender] of Object.entries(contenders)) {
      results[name] = await this.measure(contender, ...measurement);
    }
    return results;
  }

  /** Resolves with undefined if `task` fails, so that the other figures still get measured. */
  async attempt(what, task) {
    try {
      return await task();
    } catch (error) {
      this.#part.failures.push(`${what}: ${error.message}`);
      return undefined;
    }
  }

  /**
   * Applies a method to a contender on a cluster of its own, or gives undefined if the contender is
   * missing or fails. Parts that ask for the same figure share one measurement.
   */
  async measure(contender, size, method, ...options) {
    if (contender === undefined) return undefined;
    const key = JSON.stringify([contender.label, size, method.name, options]);
    const figures =
      this.#figures.get(key) ??
      (await this.attempt(`${contender.label}, ${size} nodes`, () =>
        Cluster.use(contender, size, (cluster) => method(cluster, this.durations, ...options)),
      ));
    this.#figures.set(key, figures);
    return figures;
  }
}
