import { afterAll, beforeAll, beforeEach, onTestFinished } from 'vitest';

/** The hooks of the `shared` set-up that is running now, if one is. */
let sharing: { cleanups: (() => unknown)[]; resets: (() => unknown)[] } | undefined;

/** Runs `cleanup` when the current test ends or, inside `shared`, after the last test that shares the set-up. */
export function onCleanup(cleanup) {
  if (sharing) sharing.cleanups.push(cleanup);
  else onTestFinished(() => cleanup());
}

/** Inside `shared`, runs `reset` before each test, so that a test does not see what earlier ones recorded. */
export function onEachTest(reset) {
  sharing?.resets.push(reset);
}

/**
 * Sets something up once for the tests of a file or a `describe` block. They must not change it.
 * The object that it returns has the members of `setUp`'s result by the time the tests run.
 */
export function shared<T extends object>(setUp: () => Promise<T>): T {
  const hooks = { cleanups: [], resets: [] };
  const result = {};
  beforeAll(async () => {
    sharing = hooks;
    try {
      Object.assign(result, await setUp());
    } finally {
      sharing = undefined;
    }
  });
  beforeEach(() => {
    for (const reset of hooks.resets) reset();
  });
  afterAll(async () => {
    const errors = [];
    for (const cleanup of hooks.cleanups.reverse()) {
      try {
        await cleanup();
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  });
  return result as T;
}
