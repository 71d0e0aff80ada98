import { createInterface } from 'node:readline';
import type { Lab } from './lab.js';
import type { Host } from './network.mjs';
import { until } from './wait.js';

export const SOURCE_OFFSET = 6;
export const PAYLOAD_OFFSET = 14;

/** A host of its own that records raw Ethernet frames and sends any. */
export class Wiretap {
  private readonly lines: string[] = [];

  private constructor(
    readonly host: Host,
    private readonly tool: string,
  ) {}

  static async attach(lab: Lab): Promise<Wiretap> {
    const tap = new Wiretap(await lab.network.addHost(), await lab.compile('raw-frames.c'));
    const { stdout } = tap.host.namespace.spawn([tap.tool, 'record']);
    createInterface({ input: stdout }).on('line', (line) => tap.lines.push(line));
    await until('the wiretap listens', () => tap.lines.length > 0);
    return tap;
  }

  /** All that has been heard so far. */
  frames(): Buffer[] {
    return this.lines.slice(1).map((line) => Buffer.from(line, 'hex'));
  }

  /** Sends frames under this host's address, so that the switch does not learn a false one. */
  async play(frames: Buffer[]): Promise<void> {
    const lines = frames.map((frame) => {
      const copy = Buffer.from(frame);
      copy.write(this.host.mac().replaceAll(':', ''), SOURCE_OFFSET, 'hex');
      return `${copy.toString('hex')}\n`;
    });
    await this.host.namespace.run([this.tool, 'play'], lines.join(''));
  }
}
