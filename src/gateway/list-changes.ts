import type { Registry } from '../backend/registry.js';
import type { Lists } from '../catalog/lists.js';
import type { Caller, NotificationStream } from '../core/call.js';
import type { Relay } from '../core/relay.js';
import { type ListKind, listChangedMethod } from '../protocol/mcp.js';
import type { Catalogs } from './catalogs.js';

/** Changes this close together, such as several backends starting, become one notification. */
const GATHER_MS = 20;

interface Watch {
  caller: Caller;
  readonly kinds: readonly ListKind[];
  seen: Lists['fingerprints'];
}

/** Tells each listening client when a list differs from what it last was for that client. */
export class ListChanges {
  private readonly watches = new Map<NotificationStream, Watch>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly catalogs: Catalogs,
    private readonly registry: Registry,
    private readonly relay: Relay,
  ) {
    registry.onChange(() => {
      this.timer ??= setTimeout(() => this.announce(), GATHER_MS).unref();
    });
  }

  watch(caller: Caller, listener: NotificationStream, kinds: readonly ListKind[]): void {
    const known = this.watches.get(listener);
    // A session's newer token may have other claims, and so other lists.
    if (known) {
      known.caller = caller;
      return;
    }
    this.watches.set(listener, { caller, kinds, seen: this.catalogs.shownTo(caller).fingerprints });
    this.registry.retain(caller, listener.ended);
    listener.ended.onCancel(() => this.watches.delete(listener));
  }

  private announce(): void {
    this.timer = undefined;
    for (const [line, watch] of this.watches) {
      const { caller, kinds, seen } = watch;
      watch.seen = this.catalogs.shownTo(caller).fingerprints;
      // Every replica sees the change, and the client is to hear of it once.
      if (caller.session?.shared?.isHome === false) continue;
      for (const kind of kinds) {
        if (watch.seen[kind] !== seen[kind])
          this.relay.notify({ caller, channel: line }, listChangedMethod(kind), {});
      }
    }
  }
}
