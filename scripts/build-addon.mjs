// Builds the native addon into build/Release, unless it is up to date.
// With --unless-prebuilt it builds nothing if the package has an addon that loads here.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, readdirSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import process from 'node:process';
import { fileURLToPath } from 'node:url';

const root = dirname(dirname(fileURLToPath(import.meta.url)));
const addon = join(root, 'build/Release/rtcast.node');
const stamp = join(root, 'build/Release/rtcast.fingerprint');
const nodePrefix = dirname(dirname(realpathSync(process.execPath)));

/** Contents and not times, which a checkout or an unpacked tarball does not keep. */
function fingerprint() {
  const hash = createHash('sha256');
  const sources = readdirSync(join(root, 'native')).map((name) => join('native', name));
  for (const path of ['binding.gyp', ...sources.sort()]) {
    hash.update(path).update(readFileSync(join(root, path)));
  }
  const { CXX, CXXFLAGS, LDFLAGS } = process.env;
  return hash.update(JSON.stringify([process.arch, CXX, CXXFLAGS, LDFLAGS])).digest('hex');
}

/** npm names its own node-gyp to the scripts that it runs. Otherwise it is found beside node. */
function findNodeGyp() {
  return [
    process.env.npm_config_node_gyp,
    join(nodePrefix, 'lib/node_modules/npm/node_modules/node-gyp/bin/node-gyp.js'),
    join(nodePrefix, 'share/nodejs/node-gyp/bin/node-gyp.js'),
  ].find((path) => path?.endsWith('.js') && existsSync(path));
}

function fail(message) {
  process.stderr.write(`rtcast: ${message}\n`);
  process.exit(1);
}

function build() {
  const nodeGyp = findNodeGyp() ?? fail('node-gyp, which comes with npm, was not found.');
  const args = [nodeGyp, 'rebuild', '--jobs=max', '--loglevel=error'];
  // Otherwise node-gyp downloads the headers, and a board may have no internet.
  if (existsSync(join(nodePrefix, 'include/node/node_api.h'))) args.push(`--nodedir=${nodePrefix}`);
  process.stderr.write('rtcast: compiling the native addon\n');
  const { status } = spawnSync(process.execPath, args, {
    cwd: root,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  if (status === 0) return;
  fail(
    'the native addon did not build. It needs g++, make and python3 ' +
      '(on Debian: apt install build-essential python3).',
  );
}

/** Tried in another process, which an addon for a newer processor would kill. */
function prebuiltLoads() {
  const prebuilt = join(root, `prebuilds/linux-${process.arch}/rtcast.node`);
  if (!existsSync(prebuilt)) return false;
  const trial = ['--eval', 'require(process.argv[1]).now()', prebuilt];
  if (spawnSync(process.execPath, trial, { stdio: 'ignore' }).status === 0) return true;
  process.stderr.write('rtcast: the prebuilt addon does not load on this system\n');
  return false;
}

if (process.argv.includes('--unless-prebuilt') && !existsSync(addon) && prebuiltLoads()) {
  process.exit(0);
}
const wanted = fingerprint();
if (!existsSync(addon) || !existsSync(stamp) || readFileSync(stamp, 'utf8') !== wanted) {
  build();
  writeFileSync(stamp, wanted);
}
