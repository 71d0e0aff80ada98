import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test as base } from 'vitest';
import { Cluster, type NodeOptions } from './cluster.js';
import { Faults } from './faults.mjs';
import { Network, whyNoNamespaces } from './network.mjs';
import type { NodeProcess } from './node-process.js';

const LINES_SHOWN_PER_NODE = 30;

/** One test's own network, files and clusters. */
export class Lab {
  readonly faults: Faults;
  readonly clusters: Cluster[] = [];
  private readonly directory = mkdtempSync(join(tmpdir(), 'rtcast-test-'));

  constructor(readonly network: Network) {
    this.faults = new Faults(network);
  }

  cluster(defaults: NodeOptions = {}): Cluster {
    const cluster = new Cluster(this.network, defaults);
    this.clusters.push(cluster);
    return cluster;
  }

  /** The path of a scratch file, which is written if there is content. */
  file(name: string, content?: string | Uint8Array): string {
    const path = join(this.directory, name);
    if (content !== undefined) writeFileSync(path, content, { mode: 0o600 });
    return path;
  }

  /** The flags for a profile of three keys. */
  profile(du: string, dc: string, dh: string): string[] {
    const toml = `du = "${du}"\ndc = "${dc}"\ndh = "${dh}"\n`;
    return ['--profile', this.file(`${du}-${dc}-${dh}.toml`, toml)];
  }

  /** Compiles a C file of this folder, and returns the path of the result. */
  async compile(source: string, ...flags: string[]): Promise<string> {
    const output = this.file(`${source}.out`);
    await promisify(execFile)('cc', ['-O1', '-Wall', '-o', output, supportFile(source), ...flags]);
    return output;
  }

  async close(): Promise<void> {
    for (const cluster of this.clusters) cluster.stopTraffic();
    await this.network.close();
    rmSync(this.directory, { recursive: true });
  }
}

export function supportFile(name: string): string {
  return fileURLToPath(new URL(name, import.meta.url));
}

export function hostsOf(...nodes: NodeProcess[]): NodeProcess['host'][] {
  return nodes.map(({ host }) => host);
}

const unavailable = whyNoNamespaces('ip link add probe type bridge; nft add table bridge probe');

/** A test with a `lab`. Whatever it asserts itself, its logs must also pass the safety checker. */
export const test = base.extend<{ lab: Lab }>({
  lab: async ({ skip, task }, use) => {
    if (unavailable) skip(unavailable);
    const lab = new Lab(await Network.create());
    let sound = false;
    try {
      await use(lab);
      for (const cluster of lab.clusters) {
        expect(cluster.safetyViolations()).toEqual([]);
        // 2 is a refusal that the test provoked; SIGKILL is the test's own.
        const crashed = cluster.processes.filter(
          ({ exit = 0 }) => ![0, 2, 'SIGKILL'].includes(exit),
        );
        expect(crashed.map(({ id, exit }) => `node ${id} ended with ${exit}`)).toEqual([]);
      }
      sound = true;
    } finally {
      if (!sound || task.result?.state === 'fail') console.error(`${task.name}\n${story(lab)}`);
      await lab.close();
    }
  },
});

/** What happened, messages aside, for the reader of a failure. */
function story({ clusters }: Lab): string {
  const nodes = clusters.flatMap(({ processes }) => processes);
  const origin = Math.min(...nodes.map(({ log }) => log[0]?.wall ?? Infinity));
  return nodes
    .flatMap(({ id, log, messages, exit, stderr }) => [
      `node ${id}: ${messages.length} messages, ${exit === undefined ? 'running' : `ended with ${exit}`} ${stderr}`,
      ...log
        .filter(({ event, ref }) => event !== 'message' && ref === undefined)
        .slice(-LINES_SHOWN_PER_NODE)
        .map(
          ({ wall, time, ...rest }) =>
            `  ${((wall - origin) / 1000).toFixed(1)} ms ${JSON.stringify(rest)}`,
        ),
    ])
    .join('\n');
}
