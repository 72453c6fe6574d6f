import { createRequire } from 'node:module';
import { setFlagsFromString } from 'node:v8';
import type * as CedarModule from '@cedar-policy/cedar-wasm/nodejs';
import { sha256Hex } from '../../util/digest.js';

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
let idCount = 0;
/** By the digest of their policies, so that a reload which changes no policy parses nothing. */
const liveSets = new Map<string, WeakRef<PolicySet>>();
const recycler = new FinalizationRegistry<{ id: string; digest: string }>(({ id, digest }) => {
  freeIds.push(id);
  if (!liveSets.get(digest)?.deref()) liveSets.delete(digest);
});

export function preparsePolicies(cedar: Cedar, texts: ReadonlyMap<string, string>): PolicySet {
  const digest = sha256Hex(JSON.stringify([...texts]));
  const live = liveSets.get(digest)?.deref();
  if (live) return live;
  const set = { id: freeIds.pop() ?? `vmcp-${++idCount}` };
  cedar.preparsePolicySet(set.id, { staticPolicies: Object.fromEntries(texts) });
  liveSets.set(digest, new WeakRef(set));
  recycler.register(set, { id: set.id, digest });
  return set;
}
