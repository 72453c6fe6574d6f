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
  // The build points this at its own copy of Cedar.
  return createRequire(import.meta.url)('@cedar-policy/cedar-wasm/nodejs');
}

/** A set of policies that Cedar has parsed. Its id stays valid for as long as this object is reachable. */
export interface PolicySet {
  readonly id: string;
}

// Cedar keeps parsed sets for the whole process, and cannot free one except by replacing it. So every set in use has an
// id of its own, and an id is used again once its set has been garbage collected.
const freeIds: string[] = [];
const recycler = new FinalizationRegistry<string>((id) => freeIds.push(id));
let idCount = 0;

export function preparsePolicies(cedar: Cedar, texts: ReadonlyMap<string, string>): PolicySet {
  const set = { id: freeIds.pop() ?? `vmcp-${++idCount}` };
  cedar.preparsePolicySet(set.id, { staticPolicies: Object.fromEntries(texts) });
  recycler.register(set, set.id);
  return set;
}
