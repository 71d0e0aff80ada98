import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { defineConfig } from 'vitest/config';

// Nodes that tests exclude must not push a developer's own flight records out.
process.env.XDG_STATE_HOME = join(tmpdir(), `rtcast-tests-${process.getuid()}`);

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/**/*.test.{ts,js,mjs}'],
          exclude: ['test/real/**'],
          testTimeout: 60_000,
          maxWorkers: '100%',
          sequence: { groupOrder: 0 },
        },
      },
      {
        // Real nodes have deadlines, so each file gets the machine to itself, after the rest.
        test: {
          name: 'real',
          include: ['test/real/**/*.test.{ts,js,mjs}'],
          fileParallelism: false,
          testTimeout: 90_000,
          hookTimeout: 30_000,
          sequence: { groupOrder: 1 },
        },
      },
    ],
  },
});
