import { LRUCache } from 'lru-cache';
import type { Rules } from '../access/rulebook.js';
import type { ToolListing } from '../backend/context.js';
import { SYSTEM_CALLER } from '../core/call.js';
import { definitionDigest, type Named } from '../core/listing.js';
import type { Logger } from '../core/logger.js';
import type { Recorder } from '../core/recorder.js';
import { growingCache } from '../util/lru.js';

const MAX_REMEMBERED_TOOLS = 200_000;

interface Change {
  readonly name: string;
  readonly before: Named | undefined;
  readonly after: Named | undefined;
}

/** Records each tool that a backend adds, changes or removes, once, however many connections see it. */
export class ToolChanges {
  private readonly listings = new LRUCache<string, readonly Named[]>({
    maxSize: MAX_REMEMBERED_TOOLS,
    sizeCalculation: (tools) => tools.length + 1,
  });
  private readonly recorded = growingCache<string>(MAX_REMEMBERED_TOOLS);

  constructor(
    private readonly rules: Rules,
    private readonly recorder: Recorder,
    private readonly log: Logger,
  ) {}

  observe({ backend, link, baselineKey, tools }: ToolListing): void {
    const keyOf = (name: string): string => JSON.stringify([backend, name]);
    const earlier = this.listings.get(keyOf(link)) ?? this.listings.get(keyOf(baselineKey));
    this.listings.set(keyOf(link), tools);
    for (const change of earlier ? differences(earlier, tools) : this.unpinned(backend, tools)) {
      const state = change.after ? definitionDigest(change.after) : 'removed';
      if (this.recorded.get(keyOf(change.name)) === state) continue;
      this.recorded.set(keyOf(change.name), state);
      this.record(backend, change);
    }
  }

  /** A first listing has only the pins to differ from. */
  private unpinned(backend: string, tools: readonly Named[]): Change[] {
    const { pins } = this.rules();
    const pinned = byName(pins?.byBackend.get(backend) ?? []);
    return tools
      .filter((tool) => pins?.has(backend, tool) === false)
      .map((after) => ({ name: after.name, before: pinned.get(after.name), after }));
  }

  private record(backend: string, { name, before, after }: Change): void {
    const withheld = after && this.rules().pins?.has(backend, after) === false;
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
