import { LRUCache } from 'lru-cache';

/** A second limit on a cache, for entries whose size a peer chooses. */
interface SizeLimit<Value> {
  readonly maxSize: number;
  /** A larger entry is not cached. */
  readonly maxEntrySize?: number;
  size(value: Value, key: string): number;
}

/**
 * An LRU cache of up to `max` entries that grows as it fills. The library's own `max` would allocate them all at the
 * start, which takes milliseconds for a large cache. So each entry is given a size instead.
 */
export function growingCache<Value extends NonNullable<unknown>>(
  max: number,
  limit?: SizeLimit<Value>,
): LRUCache<string, Value> {
  if (!limit) return new LRUCache({ maxSize: max, sizeCalculation: () => 1 });
  const { maxSize, maxEntrySize, size } = limit;
  const least = Math.floor(maxSize / max);
  return new LRUCache({
    maxSize,
    maxEntrySize,
    sizeCalculation: (value, key) => Math.max(size(value, key), least),
  });
}
