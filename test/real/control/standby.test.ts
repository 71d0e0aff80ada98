import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { Hoist } from '../../../examples/standby/hoist.mjs';
import { startProgram } from '../cli/command.js';

const MAIN = fileURLToPath(new URL('../../../examples/standby/main.mjs', import.meta.url));

test('the example takes over warm, and its load moves less than after a cold restart', async () => {
  const directory = mkdtempSync(join(tmpdir(), 'rtcast-standby-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const out = join(directory, 'plot.svg');
  const example = startProgram([MAIN, '--brief', '--profile', 'generic', '--out', out]);
  expect([await example.exit, example.stderr]).toEqual([0, '']);
  const [warm, cold] = [...example.stdout.matchAll(/off by ([\d.]+) mm/g)].map(([, mm]) => +mm);
  expect(warm).toBeLessThan(cold);
  const svg = readFileSync(out, 'utf8');
  expect(svg.match(/<polyline points="\d/g)).toHaveLength(2);
  expect(svg).not.toMatch(/NaN|Infinity|undefined/);
});

test("the hoist does not obey a deposed leader's force", () => {
  const hoist = new Hoist();
  expect([hoist.command(2, 0), hoist.command(1, 9000)]).toEqual([true, false]);
  hoist.advanceTo(0.1);
  expect(hoist.height).toBeLessThan(0);
});
