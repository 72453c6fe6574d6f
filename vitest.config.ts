import { defineConfig } from 'vitest/config';

/** The suites that are slow or need another program, by project name. `npm test` runs everything else. */
const FOLDERS = { cluster: 'cluster', redis: 'store', browser: 'browser', chaos: 'chaos' };

const project = (name, include, exclude = []) => ({ extends: true, test: { name, include, exclude } });
const testsIn = (folder) => `test/${folder}/**/*.test.ts`;

export default defineConfig({
  test: {
    projects: [
      project('gateway', ['test/**/*.test.ts'], Object.values(FOLDERS).map(testsIn)),
      ...Object.entries(FOLDERS).map(([name, folder]) => project(name, [testsIn(folder)])),
    ],
    globalSetup: 'test/support/bundle.js',
    // Tests often wait for timers and processes, so one worker for each core would leave cores idle.
    maxWorkers: '200%',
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
    expect: { poll: { timeout: 20_000, interval: 5 } },
  },
});
