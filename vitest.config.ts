import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/bundle.js',
    // Tests often wait for timers and processes, so one worker a core would leave cores idle.
    maxWorkers: '200%',
    // Importing the SDKs anew for each file would take a tenth of the run.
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
    // Most tests start real processes, which a busy machine can make slow.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 20_000, interval: 20 } },
  },
});
