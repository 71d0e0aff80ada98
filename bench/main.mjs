// npm run bench [-- PART...] [--quick] [--awake] [--json FILE]
import { writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { whyNoNamespaces } from '../test/real/support/network.mjs';
import { PARTS } from './parts/index.mjs';
import { readArguments } from './support/arguments.mjs';
import { Bench } from './support/bench.mjs';
import {
  describeMachine,
  hasRealtime,
  keepCoresAwake,
  rerunInUserNamespace,
} from './support/machine.mjs';
import { formatMachine, formatPart } from './support/table.mjs';

const { parts, json, awake, ...settings } = readArguments(PARTS);
if (process.getuid() !== 0) process.exit(await rerunInUserNamespace());

const obstacle = whyNoNamespaces();
if (obstacle !== undefined) {
  console.error(`The benchmark ${obstacle}`);
  process.exit(1);
}

// Members die with this process, and `exit` removes the scratch directory.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => process.exit(128 + constants.signals[signal]));
}

const bench = new Bench(settings);
const caveats = [...bench.programs.missing];
if (!hasRealtime()) caveats.push('No contender has real-time priority: run as root to get it.');
if (settings.quick) caveats.push('A quick run shows that the parts work. Its figures are rough.');
if (awake) {
  keepCoresAwake();
  caveats.push('Loops of idle priority keep the cores awake, for every contender.');
}
const results = { version: 1, machine: describeMachine(bench.programs), caveats, parts: [] };
console.log(formatMachine(results));

for (const name of parts) {
  const part = await bench.run(name, PARTS[name]);
  results.parts.push(part);
  console.log(formatPart(part));
  // After each part, so that a long run that is interrupted leaves what it has.
  if (json !== undefined) writeFileSync(json, `${JSON.stringify(results, null, 2)}\n`);
}

// A missed target is a result. Only a figure that could not be had is a failure.
if (results.parts.some(({ failures }) => failures.length > 0)) process.exitCode = 1;
