import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

/** The suites that are slow or need another program, by project name. `npm test` runs everything else. */
const FOLDERS = { cluster: 'cluster', redis: 'store', browser: 'browser', chaos: 'chaos' };

const testsIn = (folder) => `test/${folder}/**/*.test.ts`;

export default defineConfig({
  test: {
    projects: [
      {
        extends: true,
        test: {
          name: 'gateway',
          include: ['test/**/*.test.ts'],
          exclude: Object.values(FOLDERS).map(testsIn),
          // These tests often wait for timers, so one worker for each core would leave cores idle.
          maxWorkers: 2 * availableParallelism(),
        },
      },
      ...Object.entries(FOLDERS).map(([name, folder]) => ({
        extends: true,
        test: {
          name,
          include: [testsIn(folder)],
          maxWorkers: availableParallelism(),
          sequence: { groupOrder: 1 },
        },
      })),
    ],
    globalSetup: 'test/support/bundle.js',
    // Otherwise every file would import the gateway and the SDKs again.
    isolate: false,
    env: {
      // A developer's own proxy must not get the tests' traffic.
      HTTP_PROXY: '',
      HTTPS_PROXY: '',
      http_proxy: '',
      https_proxy: '',
      // Nothing can be written under a file, so only the tests that give a folder of their own cache any lists.
      XDG_CACHE_HOME: import.meta.filename,
    },
    // Many tests start real processes, which a busy machine can make slow.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 20_000, interval: 20 } },
  },
});
