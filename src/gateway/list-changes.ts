import type { BackendRegistry } from '../backend/registry.js';
import type { Lists } from '../catalog/lists.js';
import type { Caller, NotificationStream } from '../core/call.js';
import type { Relay } from '../core/relay.js';
import { type ListKind, listChangedMethod } from '../protocol/mcp.js';
import type { Catalogs } from './catalogs.js';

/** Changes within this time, such as several backends starting, are sent as one notification. */
const DEBOUNCE_MS = 20;

/** One client that wants list changes, and the lists as it last had them. */
interface Watch {
  caller: Caller;
  readonly kinds: readonly ListKind[];
  seen: Lists['fingerprints'];
}

/** Sends `list_changed` notifications. A client gets one only if the list that it is shown has changed. */
export class ListChanges {
  private readonly watches = new Map<NotificationStream, Watch>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly catalogs: Catalogs,
    private readonly registry: BackendRegistry,
    private readonly relay: Relay,
  ) {
    registry.onChange(() => {
      this.timer ??= setTimeout(() => this.announce(), DEBOUNCE_MS).unref();
    });
  }

  watch(caller: Caller, stream: NotificationStream, kinds: readonly ListKind[]): void {
    const known = this.watches.get(stream);
    // A session's newer token may have other claims, and so be shown other lists.
    if (known) {
      known.caller = caller;
      return;
    }
    this.watches.set(stream, { caller, kinds, seen: this.catalogs.shownTo(caller).fingerprints });
    this.registry.retain(caller, stream.ended);
    stream.ended.onCancel(() => this.watches.delete(stream));
  }

  private announce(): void {
    this.timer = undefined;
    for (const [stream, watch] of this.watches) {
      const { caller, kinds, seen } = watch;
      watch.seen = this.catalogs.shownTo(caller).fingerprints;
      // Every replica sees the change, but only the home replica sends the notification.
      if (caller.session?.shared?.isHome === false) continue;
      for (const kind of kinds) {
        if (watch.seen[kind] !== seen[kind])
          this.relay.notify({ caller, channel: stream }, listChangedMethod(kind), {});
      }
    }
  }
}
