import { accessSync, constants } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { parseArgs } from 'node:util';

const OPTIONS = {
  quick: { type: 'boolean', default: false },
  awake: { type: 'boolean', default: false },
  json: { type: 'string' },
  minutes: { type: 'string' },
  nodes: { type: 'string' },
  help: { type: 'boolean', short: 'h' },
};

/** Exits with 2 on wrong usage. */
export function readArguments(known) {
  try {
    const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true });
    if (values.help) {
      console.log(usage(known));
      process.exit(0);
    }
    const unknown = positionals.find((name) => !Object.hasOwn(known, name));
    if (unknown !== undefined) throw new Error(`There is no part "${unknown}"`);
    const usual = Object.keys(known).filter((name) => !known[name].onRequest);
    return {
      parts: positionals.length > 0 ? [...new Set(positionals)] : usual,
      quick: values.quick,
      awake: values.awake,
      json: ifGiven(values.json, readOutputPath),
      minutes: ifGiven(values.minutes, readMinutes),
      nodes: ifGiven(values.nodes, readSizes),
    };
  } catch (error) {
    console.error(`${error.message}\n\n${usage(known)}`);
    process.exit(2);
  }
}

const ifGiven = (text, read) => (text === undefined ? undefined : read(text));

function readOutputPath(text) {
  const path = resolve(text);
  accessSync(dirname(path), constants.W_OK);
  return path;
}

function readMinutes(text) {
  const minutes = Number(text);
  if (minutes > 0 && Number.isFinite(minutes)) return minutes;
  throw new Error(`--minutes takes a number above 0, not "${text}"`);
}

function readSizes(text) {
  const sizes = text.split(',').map(Number);
  if (sizes.every((size) => Number.isInteger(size) && size >= 3 && size <= 256)) return sizes;
  throw new Error(`--nodes takes sizes from 3 to 256, such as 3,8, not "${text}"`);
}

function usage(known) {
  const parts = Object.entries(known).map(
    ([name, { title, onRequest }]) =>
      `  ${name.padEnd(14)}${title}${onRequest ? ' (only when named)' : ''}`,
  );
  return [
    'Usage: npm run bench -- [PART...] [OPTION...]',
    '',
    ...parts,
    '',
    '  --quick       Short measurements, to see that everything runs',
    '  --awake       Keep the cores from sleeping, for a virtual machine on a busy host',
    '  --json FILE   Also write the results here, for bench/plot.mjs',
    '  --minutes N   How long gc runs (10)',
    '  --nodes LIST  The cluster sizes of growth and simulated, such as 3,8',
  ].join('\n');
}
