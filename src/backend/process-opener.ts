import type { StdioBackendConfig } from '../config/backends.js';
import { SYSTEM_CALLER } from '../core/call.js';
import type { Era } from '../protocol/mcp.js';
import { waitAtMost } from '../util/async.js';
import { AttachedChannel } from './channels/attached.js';
import { StdioChannel } from './channels/stdio.js';
import type { Connection, Introduction } from './connection.js';
import type { BackendContext } from './context.js';
import { LegacyConnection } from './eras/legacy.js';
import { ModernConnection } from './eras/modern.js';
import { otherEra } from './eras/support.js';
import type { Attempt, Opener } from './opener.js';
import type { Rpc } from './rpc.js';
import { preferredEra } from './scope.js';

/**
 * Some servers ignore a method that they do not know, so silence has to lead to the other era too. Silence after
 * `initialize` more often means a slow start, and some older servers die of `server/discover`.
 */
const TRY_OTHER_ERA_AFTER_MS: Readonly<Record<Era, number>> = { legacy: 10_000, modern: 2000 };

/** For this long after `server/discover` has failed, a server that is slow or crashes is not sent it again. */
const PROBE_PAUSE_MS = 10 * 60_000;

/** Starts a stdio server and finds out which era it speaks, on the one process that then serves. */
export class ProcessOpener implements Opener {
  private probeFailedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly config: StdioBackendConfig,
    private readonly context: BackendContext,
  ) {}

  open({ introduction, open }: Attempt): Promise<Connection> {
    const { config, context } = this;
    const { name, attach } = config;
    const start = (): Rpc =>
      open((events) =>
        attach
          ? new AttachedChannel(name, context.attach(attach), events, context)
          : new StdioChannel(config, events, context),
      );
    return this.hasFailedProbe
      ? this.negotiate(start(), 'legacy', introduction)
      : this.negotiate(start(), preferredEra(config, SYSTEM_CALLER), introduction, start);
  }

  private get hasFailedProbe(): boolean {
    return performance.now() < this.probeFailedAt + PROBE_PAUSE_MS;
  }

  /** `restart` is for a process that dies of a handshake. */
  private async negotiate(
    rpc: Rpc,
    era: Era,
    introduction: Introduction,
    restart?: () => Rpc,
  ): Promise<Connection> {
    const waitsWithoutLimit = era === 'legacy' && this.hasFailedProbe;
    const first = this.handshake(rpc, era, introduction);
    const isAnswered = waitsWithoutLimit || (await waitAtMost(TRY_OTHER_ERA_AFTER_MS[era], first));
    if (isAnswered && (await first.catch(() => undefined))) return first;
    if (introduction.cancellation.reason) return first;
    if (rpc.closed.reason) return restart ? this.negotiate(restart(), otherEra(era), introduction) : first;

    const second = this.handshake(rpc, otherEra(era), introduction);
    try {
      const connection = await Promise.any([first, second]);
      // The answer to this shows that the process has survived a probe which was sent while it was starting.
      if (!isAnswered && connection instanceof LegacyConnection)
        await connection.ping(introduction.cancellation);
      return connection;
    } catch {
      if (rpc.closed.reason && restart) return this.handshake(restart(), 'legacy', introduction);
      // The answer to `initialize` tells the user more.
      return era === 'legacy' ? first : second;
    }
  }

  private async handshake(rpc: Rpc, era: Era, introduction: Introduction): Promise<Connection> {
    if (era === 'legacy') return LegacyConnection.open(rpc, introduction);
    try {
      const connection = await ModernConnection.open(rpc, introduction);
      this.probeFailedAt = Number.NEGATIVE_INFINITY;
      return connection;
    } catch (error) {
      this.probeFailedAt = performance.now();
      throw error;
    }
  }
}
