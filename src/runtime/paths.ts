import { fileURLToPath } from 'node:url';

// A test runner loads this file from src/, and everything else from dist/src/.
const packageRoot = new URL(
  new URL(import.meta.url).pathname.endsWith('.ts') ? '../../' : '../../../',
  import.meta.url,
);

export const ADDON_PATH: string = fileURLToPath(new URL('build/Release/rtcast.node', packageRoot));
export const WORKER_URL: URL = new URL('dist/src/runtime/worker.js', packageRoot);
