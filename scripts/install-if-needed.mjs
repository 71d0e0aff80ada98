// Installs the locked dependencies unless they are there, so that `npm start` works in a fresh clone.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const readJson = (...path) => JSON.parse(readFileSync(join(root, ...path), 'utf8'));

function installedVersion(folder) {
  try {
    return readJson(folder, 'package.json').version;
  } catch {
    return undefined;
  }
}

// Optional packages are the binaries of other platforms, which are rightly absent.
const isStale = ([folder, { version, optional }]) =>
  folder !== '' && !optional && installedVersion(folder) !== version;

if (Object.entries(readJson('package-lock.json').packages).some(isStale)) {
  console.error('Installing dependencies...');
  // `npm run --silent` is inherited, and would hide why an install failed.
  const flags = ['--include=dev', '--ignore-scripts', '--no-save', '--loglevel=warn'];
  const { status, error } = spawnSync('npm', ['install', '--no-audit', '--no-fund', ...flags], {
    cwd: root,
    stdio: ['ignore', process.stderr, process.stderr],
  });
  if (error) throw error;
  process.exit(status ?? 1);
}
