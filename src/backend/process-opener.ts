import type { StdioBackendConfig } from '../config/backends.js';
import { SYSTEM_CALLER } from '../core/call.js';
import type { Era } from '../protocol/mcp.js';
import { waitAtMost } from '../util/async.js';
import type { Connection, HandshakeOptions } from './connection.js';
import type { Attempt, Opener } from './connector.js';
import type { BackendContext } from './context.js';
import { LegacyConnection } from './eras/legacy.js';
import { ModernConnection } from './eras/modern.js';
import { otherEra } from './eras/support.js';
import type { Rpc } from './rpc.js';
import { preferredEra } from './scope.js';
import { AttachedTransport } from './transports/attached.js';
import { StdioTransport } from './transports/stdio.js';

/**
 * Some servers ignore a method that they do not know, so silence also has to lead to the other era. The wait after
 * `initialize` is longer: there, silence more often means a slow start, and some older servers crash on
 * `server/discover`.
 */
const TRY_OTHER_ERA_AFTER_MS: Readonly<Record<Era, number>> = { legacy: 10_000, modern: 2000 };

/**
 * After `server/discover` has failed, it is not sent again for this long, because the server may be slow or crash
 * on it.
 */
const PROBE_PAUSE_MS = 10 * 60_000;

/** Starts a stdio server and finds out which era it speaks. The same process then serves the calls. */
export class ProcessOpener implements Opener {
  private probeFailedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly config: StdioBackendConfig,
    private readonly context: BackendContext,
  ) {}

  open({ handshake: options, open }: Attempt): Promise<Connection> {
    const { config, context } = this;
    const { name, attach } = config;
    const start = (): Rpc =>
      open((events) =>
        attach
          ? new AttachedTransport(name, context.attach(attach), events, context)
          : new StdioTransport(config, events, context),
      );
    return this.hasFailedProbe
      ? this.negotiate(start(), 'legacy', options)
      : this.negotiate(start(), preferredEra(config, SYSTEM_CALLER), options, start);
  }

  private get hasFailedProbe(): boolean {
    return performance.now() < this.probeFailedAt + PROBE_PAUSE_MS;
  }

  /** `restart` starts a new process, for a server that crashes on a handshake. */
  private async negotiate(
    rpc: Rpc,
    era: Era,
    options: HandshakeOptions,
    restart?: () => Rpc,
  ): Promise<Connection> {
    const waitsWithoutLimit = era === 'legacy' && this.hasFailedProbe;
    const first = this.handshake(rpc, era, options);
    const isAnswered = waitsWithoutLimit || (await waitAtMost(TRY_OTHER_ERA_AFTER_MS[era], first));
    if (isAnswered && (await first.catch(() => undefined))) return first;
    if (options.cancellation.reason) return first;
    if (rpc.closed.reason) return restart ? this.negotiate(restart(), otherEra(era), options) : first;

    const second = this.handshake(rpc, otherEra(era), options);
    try {
      const connection = await Promise.any([first, second]);
      // A ping shows whether the process has survived the probe that was sent while it was starting.
      if (!isAnswered && connection instanceof LegacyConnection) await connection.ping(options.cancellation);
      return connection;
    } catch {
      if (rpc.closed.reason && restart) return this.handshake(restart(), 'legacy', options);
      // The response to `initialize` is the more useful error.
      return era === 'legacy' ? first : second;
    }
  }

  private async handshake(rpc: Rpc, era: Era, options: HandshakeOptions): Promise<Connection> {
    if (era === 'legacy') return LegacyConnection.open(rpc, options);
    try {
      const connection = await ModernConnection.open(rpc, options);
      this.probeFailedAt = Number.NEGATIVE_INFINITY;
      return connection;
    } catch (error) {
      this.probeFailedAt = performance.now();
      throw error;
    }
  }
}
