import { LRUCache } from 'lru-cache';
import type { CurrentAccess } from '../access/access-control.js';
import type { ToolListing } from '../backend/context.js';
import { SYSTEM_CALLER } from '../core/call.js';
import { definitionDigest, type Named } from '../core/listing.js';
import type { Logger } from '../core/logger.js';
import type { Recorder } from '../core/recorder.js';
import { growingCache } from '../util/lru.js';

const MAX_REMEMBERED_TOOLS = 200_000;

/** One tool that was added, changed or removed. */
interface Change {
  readonly name: string;
  readonly before: Named | undefined;
  readonly after: Named | undefined;
}

/**
 * Records an event for each tool that a backend adds, changes or removes. It does so once, however many connections
 * see it.
 */
export class ToolChanges {
  private readonly listings = new LRUCache<string, readonly Named[]>({
    maxSize: MAX_REMEMBERED_TOOLS,
    sizeCalculation: (tools) => tools.length + 1,
  });
  private readonly recorded = growingCache<string>(MAX_REMEMBERED_TOOLS);

  constructor(
    private readonly currentAccess: CurrentAccess,
    private readonly recorder: Recorder,
    private readonly log: Logger,
  ) {}

  observe({ backend, connectionKey, baselineKey, tools }: ToolListing): void {
    const toKey = (name: string): string => JSON.stringify([backend, name]);
    const earlier = this.listings.get(toKey(connectionKey)) ?? this.listings.get(toKey(baselineKey));
    this.listings.set(toKey(connectionKey), tools);
    for (const change of earlier ? differences(earlier, tools) : this.unpinned(backend, tools)) {
      const state = change.after ? definitionDigest(change.after) : 'removed';
      if (this.recorded.get(toKey(change.name)) === state) continue;
      this.recorded.set(toKey(change.name), state);
      this.record(backend, change);
    }
  }

  /** The first listing has no earlier one to compare with, so it is compared with the pins. */
  private unpinned(backend: string, tools: readonly Named[]): Change[] {
    const { pins } = this.currentAccess();
    const pinned = byName(pins?.byBackend.get(backend) ?? []);
    return tools
      .filter((tool) => pins?.has(backend, tool) === false)
      .map((after) => ({ name: after.name, before: pinned.get(after.name), after }));
  }

  private record(backend: string, { name, before, after }: Change): void {
    const withheld = after && this.currentAccess().pins?.has(backend, after) === false;
    if (withheld) warnOfWithheld(this.log, backend, name);
    void this.recorder.record({
      kind: 'change',
      caller: SYSTEM_CALLER,
      subject: { type: 'tool', name },
      startedAt: performance.now(),
      params: before,
      outcome: { result: after ?? {}, route: { backend, target: name } },
      extra: {
        change: before && after ? 'changed' : after ? 'added' : 'removed',
        previous_digest: before && definitionDigest(before),
        digest: after && definitionDigest(after),
        withheld: withheld || undefined,
      },
    });
  }
}

export function warnOfWithheld(log: Logger, backend: string, tool: string): void {
  log.warnOnce('tool is withheld until it is pinned; review it with "vmcp pin"', { backend, tool });
}

function byName(tools: readonly Named[]): Map<string, Named> {
  return new Map(tools.map((tool) => [tool.name, tool]));
}

function differences(earlier: readonly Named[], later: readonly Named[]): Change[] {
  const [was, is] = [byName(earlier), byName(later)];
  return [...new Set([...was.keys(), ...is.keys()])]
    .map((name) => ({ name, before: was.get(name), after: is.get(name) }))
    .filter(({ before, after }) => !before || !after || definitionDigest(before) !== definitionDigest(after));
}
