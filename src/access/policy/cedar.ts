import { createRequire } from 'node:module';
import { setFlagsFromString } from 'node:v8';
import type * as CedarModule from '@cedar-policy/cedar-wasm/nodejs';

export type Cedar = typeof CedarModule;

/**
 * Loads Cedar, which is four megabytes of WebAssembly and is needed only by a config with policies. It uses
 * `require`, because a config is loaded synchronously.
 */
export function loadCedar(): Cedar {
  // Node 20 aborts if it deoptimizes during an inlined WebAssembly call that returns an object, as Cedar's calls
  // do.
  setFlagsFromString('--no-turbo-inline-js-wasm-calls');
  return createRequire(import.meta.url)('@cedar-policy/cedar-wasm/nodejs');
}
