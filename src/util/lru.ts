import { LRUCache } from 'lru-cache';

/**
 * An LRU cache of up to `max` entries that grows as it fills. The library's own `max` would allocate them all at
 * the start.
 */
export function growingCache<Value extends NonNullable<unknown>>(max: number): LRUCache<string, Value> {
  return new LRUCache({ maxSize: max, sizeCalculation: () => 1 });
}
