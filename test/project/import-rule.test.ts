import { ESLint } from 'eslint';
import { describe, expect, test } from 'vitest';

const eslint = new ESLint();

async function brokenRules(filePath, code) {
  const [result] = await eslint.lintText(code, { filePath });
  return result.messages.map(({ ruleId }) => ruleId);
}

describe('imports point one way', () => {
  test.each([
    ['scheduler/x.ts', "import '../src/errors.js';"],
    ['admission/x.ts', "export * from '../src/wire/limits.js';"],
    ['clocksync/x.ts', "import 'node:fs';"],
    ['src/wire/x.ts', "import 'fs';"],
    ['src/protocol/deep/x.ts', "import '../../runtime/start.js';"],
    ['src/protocol/x.ts', "import './../protocol/../api/node.js';"],
    ['src/channel/x.ts', "export type Link = import('../api/link.js').ProtocolLink;"],
    ['src/runtime/x.ts', "import '../api/link.js';"],
    ['src/runtime/x.ts', "export type { ClusterNode } from '../api/node.js';"],
    ['src/runtime/x.ts', "import '../sim/world.js';"],
    ['src/api/x.ts', "await import('../cli/main.js');"],
    ['src/api/x.ts', 'await import(String(1));'],
    ['src/sim/x.ts', "import '../runtime/start.js';"],
    ['src/check/x.ts', "import '../cli/main.js';"],
    ['src/faults/x.ts', "import '../runtime/start.js';"],
    ['src/demo/x.ts', "import '../cli/main.js';"],
    ['src/index.ts', "import './cli/main.js';"],
    ['src/services/x.ts', "import '../api/node.js';"],
  ])('%s may not hold %s', async (file, code) => {
    expect(await brokenRules(file, code)).toEqual(['rtcast/imports']);
  });

  test.each([
    ['clocksync/x.ts', "import '../admission/timing.js';"],
    ['src/protocol/x.ts', "import '../wire/limits.js'; import '../errors.js';"],
    ['src/runtime/x.ts', "export type { ProtocolLink } from '../api/link.js';"],
    ['src/runtime/x.ts', "import '../sim/warm-up.js'; import 'node:worker_threads';"],
    ['src/api/x.ts', "import '../runtime/start.js'; import '../config/profile.js';"],
    ['src/cli/commands/x.ts', "import '../main.js'; import '../../sim/world.js';"],
    ['src/services/x.ts', "import '../index.js';"],
  ])('%s may hold %s', async (file, code) => {
    expect(await brokenRules(file, code)).toEqual([]);
  });
});

describe('pure code has no clock, timer or randomness', () => {
  test.each([
    'Date.now();',
    'performance.now();',
    'process.hrtime();',
    'setTimeout(String, 1);',
    'Math.random();',
    'globalThis.Date.now();',
  ])('%s is refused there, and only there', async (code) => {
    for (const file of ['scheduler/x.ts', 'src/protocol/x.ts']) {
      expect(await brokenRules(file, code)).toEqual([expect.stringMatching(/^no-restricted-/)]);
    }
    expect(await brokenRules('src/runtime/x.ts', code)).toEqual([]);
  });
});
