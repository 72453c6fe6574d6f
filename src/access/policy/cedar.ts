import { createRequire } from 'node:module';
import { setFlagsFromString } from 'node:v8';
import type * as CedarModule from '@cedar-policy/cedar-wasm/nodejs';

export type Cedar = typeof CedarModule;

/** Four megabytes of WebAssembly, so it loads only for a config with policies; by `require`, as a config loads in one step. */
export function loadCedar(): Cedar {
  // Node 20 aborts if it discards optimized code during an inlined WebAssembly call that returns an object, as Cedar's do.
  setFlagsFromString('--no-turbo-inline-js-wasm-calls');
  return createRequire(import.meta.url)('@cedar-policy/cedar-wasm/nodejs');
}
