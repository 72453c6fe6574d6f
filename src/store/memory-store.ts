import { Failure } from '../core/failure.js';
import type { Store } from '../core/store.js';
import { LocalBuckets } from './local-buckets.js';

/** The store of a gateway without Redis. It keeps the rate limits, and has no other replica to share anything with. */
export function createMemoryStore(): Store {
  const buckets = new LocalBuckets();
  return {
    peers: {
      id: '',
      isAlive: () => false,
      on: () => undefined,
      send: () => false,
      request: () => Promise.reject(new Failure('backend_unavailable', 'There is no other replica')),
    },
    keyValues: { put: async () => undefined, get: async () => undefined },
    takeTokens: (wanted) => buckets.take(wanted, performance.now()),
    close: async () => undefined,
  };
}
