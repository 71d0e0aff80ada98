// Builds the addons that the package carries, into prebuilds/. It runs before `npm pack`.
//   node scripts/cross-build.mjs [x64] [arm64] [arm]
// A named architecture must build. With none named, it builds those whose compiler is installed.
import { execFile, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, readdirSync } from 'node:fs';
import { realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { availableParallelism, tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

/** By `process.arch`. */
const TARGETS = {
  x64: { triplet: 'x86_64-linux-gnu', flags: [] },
  arm64: { triplet: 'aarch64-linux-gnu', flags: [] },
  // A 32-bit time_t ends in 2038.
  arm: { triplet: 'arm-linux-gnueabihf', flags: ['-D_FILE_OFFSET_BITS=64', '-D_TIME_BITS=64'] },
};

// What Debian 12 has. libstdc++ is linked dynamically, because Node.js has loaded it already, and
// exceptions need the process to have only one.
const NEWEST_SYMBOLS = { GLIBC: '2.36', GLIBCXX: '3.4.30', CXXABI: '1.3.13' };

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const run = promisify(execFile);
const say = (message) => process.stderr.write(`rtcast: ${message}\n`);
const [recipe] = JSON.parse(readFileSync('binding.gyp', 'utf8').replace(/^\s*#.*$/gm, '')).targets;
const nodeHeaders = join(dirname(dirname(realpathSync(process.execPath))), 'include/node');
const wrapperHeaders = dirname(createRequire(import.meta.url).resolve('node-addon-api'));

function fingerprint() {
  const hash = createHash('sha256');
  const sources = readdirSync('native').map((name) => join('native', name));
  const inputs = ['binding.gyp', 'scripts/cross-build.mjs', join(wrapperHeaders, 'package.json')];
  for (const path of [...inputs, ...sources.sort()]) hash.update(readFileSync(path));
  return hash.digest('hex');
}

/** Why this machine cannot build for a target, if it cannot. */
function obstacleTo({ triplet }) {
  if (!existsSync(join(nodeHeaders, 'node_api.h'))) return `${nodeHeaders} has no node_api.h`;
  if (spawnSync(`${triplet}-g++`, ['--version']).status === 0) return undefined;
  return `there is no ${triplet}-g++ (on Debian: apt install g++-${triplet.replace('_', '-')})`;
}

async function compile({ triplet, flags }, output) {
  const objects = mkdtempSync(join(tmpdir(), 'rtcast-objects-'));
  const objectOf = (source) => join(objects, `${basename(source)}.o`);
  const compileFlags = [
    ...['-c', '-std=gnu++17', '-fPIC', '-pthread', '-Wno-psabi', ...recipe.cflags_cc, ...flags],
    ...[`-I${nodeHeaders}`, `-I${wrapperHeaders}`, ...recipe.defines.map((name) => `-D${name}`)],
  ];
  const waiting = [...recipe.sources];
  const work = async () => {
    for (let source; (source = waiting.shift());) {
      await run(`${triplet}-g++`, [...compileFlags, source, '-o', objectOf(source)]);
    }
  };
  try {
    await Promise.all(Array.from({ length: availableParallelism() }, work));
    await run(`${triplet}-g++`, [
      ...['-shared', '-pthread', '-s', '-Wl,-z,relro', '-o', output, ...recipe.ldflags],
      ...[...recipe.sources.map(objectOf), ...recipe.libraries],
    ]);
  } finally {
    rmSync(objects, { recursive: true, force: true });
  }
}

/** The newest version of each system library that the addon asks for. */
async function needsOf({ triplet }, addon) {
  const { stdout } = await run(`${triplet}-readelf`, ['--version-info', addon]);
  return Object.keys(NEWEST_SYMBOLS).map((library) => {
    const versions = stdout.match(new RegExp(`(?<=\\b${library}_)[\\d.]+`, 'g')) ?? ['0'];
    return { library, version: versions.sort(compareVersions).at(-1) };
  });
}

function compareVersions(a, b) {
  return a.localeCompare(b, 'en', { numeric: true });
}

/** Returns why there is no addon for this architecture, if there is none. */
async function build(architecture, wanted) {
  const target = TARGETS[architecture];
  const folder = `prebuilds/linux-${architecture}`;
  const [addon, stamp] = [join(folder, 'rtcast.node'), join(folder, 'fingerprint')];
  if (existsSync(addon) && existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) return;
  // An addon of older sources must never be packed.
  rmSync(folder, { recursive: true, force: true });
  const obstacle = obstacleTo(target);
  if (obstacle) return obstacle;

  mkdirSync(folder, { recursive: true });
  await compile(target, addon);
  const needs = await needsOf(target, addon);
  const listed = needs.map(({ library, version }) => `${library}_${version}`).join(', ');
  if (needs.some(({ library, version }) => compareVersions(version, NEWEST_SYMBOLS[library]) > 0)) {
    rmSync(folder, { recursive: true });
    return `it would need ${listed}, which is newer than Debian 12: build on Debian 12`;
  }
  writeFileSync(stamp, wanted);
  say(`built ${addon}, which needs ${listed}`);
}

const named = process.argv.slice(2);
const unknown = named.find((name) => !Object.hasOwn(TARGETS, name));
if (unknown !== undefined) {
  say(`${unknown} is no architecture: choose from ${Object.keys(TARGETS).join(', ')}`);
  process.exit(2);
}
const wanted = fingerprint();
for (const architecture of named.length > 0 ? named : Object.keys(TARGETS)) {
  const obstacle = await build(architecture, wanted);
  if (obstacle === undefined) continue;
  say(`no prebuilt addon for ${architecture}, so installs there will compile one: ${obstacle}`);
  if (named.length > 0) process.exitCode = 1;
}
