import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const COMPILER = process.env.CC || 'cc';
const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };

/** Compiles the C members into `directory`. `missing` says what cannot be measured, and why. */
export function buildPrograms(directory) {
  const programs = { floor: undefined, corosync: undefined, missing: [] };
  if (spawnSync(COMPILER, ['--version']).status !== 0) {
    programs.missing.push(`No C compiler (${COMPILER}): Corosync and the floor are left out.`);
    return programs;
  }

  const floor = compile('floor', directory, '-pthread');
  if (floor.error) programs.missing.push(`The floor is left out: ${floor.error}`);
  else programs.floor = floor.path;

  const banner = spawnSync('corosync', ['-v'], { env, encoding: 'utf8' }).stdout ?? '';
  const version = /version '([^']+)'/.exec(banner)?.[1];
  const client = version ? compile('corosync', directory, '-lcpg') : { error: 'not installed' };
  if (client.error) {
    const remedy = 'On Debian it takes the packages corosync and libcpg-dev.';
    programs.missing.push(`Corosync is left out (${client.error}). ${remedy}`);
  } else {
    programs.corosync = { version, client: client.path };
  }
  return programs;
}

function compile(name, directory, library) {
  const path = join(directory, `${name}-member`);
  const sources = [name, 'workload'].map((file) =>
    fileURLToPath(new URL(`../members/${file}.c`, import.meta.url)),
  );
  const flags = ['-O2', '-Wall', '-Wextra', '-D_GNU_SOURCE', '-o', path, ...sources, library];
  const { status, stderr } = spawnSync(COMPILER, flags, { encoding: 'utf8' });
  if (status === 0) return { path };
  return { error: /error: (.*)/.exec(stderr)?.[1] ?? `${name}.c does not compile` };
}
