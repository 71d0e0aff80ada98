import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { BUGS, plant } from '../../scripts/planted/bugs.mjs';

test.each(BUGS)('the bug "$name" can still be planted', (bug) => {
  const code = readFileSync(new URL(`../../dist/${bug.file}`, import.meta.url), 'utf8');
  expect(plant(code, bug)).not.toBe(code);
});

test('a pattern must match exactly once, however the code is wrapped', () => {
  const bug = { name: 'n', file: 'f', right: 'a + (b)', wrong: '$&' };
  expect(plant('x = a +\n  (b);', bug)).toBe('x = $&;');
  expect(() => plant('x = a - (b);', bug)).toThrow('0 times');
  expect(() => plant('a + (b), a + (b)', bug)).toThrow('2 times');
});
