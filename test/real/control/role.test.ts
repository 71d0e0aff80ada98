import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { eventually, newCluster, run } from '../cli/command.js';

function scratch() {
  const directory = mkdtempSync(join(tmpdir(), 'rtcast-role-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  return ['stand-in', 'program', 'program.log'].map((name) => join(directory, name));
}

test.for([
  ['SIGTERM', /^\.+V$/],
  ['SIGKILL', /^\.+$/],
])(
  'after %s the program has heard "standby", and the watchdog has had %s',
  async ([signal, food]) => {
    const [device, program, log] = scratch();
    writeFileSync(device, '');
    writeFileSync(program, '#!/bin/sh\necho "$@" >>"$0.log"\necho not JSON\nexit 3\n', {
      mode: 0o755,
    });
    const cluster = newCluster();
    const flags = ['--json', '--voters', '1', '--watchdog', device, '--on-role', program];
    const node = run(cluster, 1, ...flags);
    const hasLed = () => node.events('warning').some(({ message }) => message.includes(' leader '));
    await eventually(() => readFileSync(device).length > 0 && hasLed());
    node.child.kill(signal);
    await node.exit;
    const runs = `^standby 0 1 ${cluster}\nleader [1-9]\\d* 1 ${cluster}\nstandby 0 1 ${cluster}\n$`;
    expect(readFileSync(log, 'utf8')).toMatch(new RegExp(runs));
    expect(node.events('warning').map(({ code }) => code)).toContain('on_role_failed');
    expect(readFileSync(device, 'utf8')).toMatch(food);
  },
);

test('a missing program ends the command with 2 before any node starts', async () => {
  const node = run(newCluster(), 1, '--voters', '1', '--on-role', scratch()[1]);
  expect([await node.exit, node.stdout]).toEqual([2, '']);
  expect(node.stderr).toContain('no such file');
});
