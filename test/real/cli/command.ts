import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { onTestFinished, vi } from 'vitest';

const CLI = fileURLToPath(new URL('../../../dist/src/cli/main.js', import.meta.url));

export const eventually = (check) => vi.waitUntil(check, { timeout: 30_000, interval: 20 });
export const newCluster = () => `test-${randomUUID()}`;

/** Starts Node.js, and collects what it prints. */
export function startProgram(args, options = {}) {
  const child = spawn(process.execPath, args, options);
  const program = {
    child,
    stdout: '',
    stderr: '',
    exit: new Promise((resolve) => child.on('close', (code, signal) => resolve(code ?? signal))),
    events: (name) =>
      program.stdout
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line))
        .filter(({ event }) => name === undefined || event === name),
    prints: (text) => eventually(() => program.stdout.includes(text)),
  };
  child.stdout.setEncoding('utf8').on('data', (text) => (program.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (program.stderr += text));
  child.stdin.on('error', () => {});
  onTestFinished(() => void child.kill('SIGKILL'));
  return program;
}

export const rtcast = (args, options) => startProgram([CLI, ...args], options);

/** A node on loopback. */
export const run = (cluster, id, ...flags) =>
  rtcast(['run', '--cluster', cluster, '--id', String(id), ...flags]);
