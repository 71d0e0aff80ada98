// node bench/plot.mjs RESULTS.json... > FILE.svg
// Several files, such as a default run and a run of `growth`, make one picture.
import { readFileSync } from 'node:fs';
import { drawResults } from './plot/figure.mjs';

const paths = process.argv.slice(2);
try {
  if (paths.length === 0) throw new Error('Usage: node bench/plot.mjs RESULTS.json... > FILE.svg');
  console.log(drawResults(paths.map(readResults)));
} catch (error) {
  console.error(error.message);
  process.exitCode = 2;
}

function readResults(path) {
  const results = JSON.parse(readFileSync(path, 'utf8'));
  if (results?.version === 1 && Array.isArray(results.parts)) return results;
  throw new Error(`${path} is not from "npm run bench -- --json"`);
}
