import { writeFileSync } from 'node:fs';
import type { NodeOptions } from './cluster.js';
import { supportFile, type Lab } from './lab.js';
import type { NodeProcess } from './node-process.js';
import { until } from './wait.js';

/** Blocks, once, the event loop of a node that was started with `options`. */
export class Blocker {
  readonly options: NodeOptions;
  private readonly releaseFile: string;

  constructor(lab: Lab) {
    this.releaseFile = lab.file('release');
    this.options = {
      nodeFlags: ['--import', supportFile('block-on-signal.mjs')],
      env: { BLOCK_UNTIL: this.releaseFile },
    };
  }

  async block(node: NodeProcess): Promise<void> {
    node.child.kill('SIGUSR2');
    await until('the application blocks', () => node.stderr.includes('blocked'));
  }

  release(): void {
    writeFileSync(this.releaseFile, '');
  }
}
