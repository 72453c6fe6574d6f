import type { Era } from '../../core/protocol.js';
import { waitAtMost } from '../../core/wait.js';
import type { Connection, Introduction } from '../connection.js';
import type { Rpc } from '../rpc.js';
import { LegacyConnection } from './legacy.js';
import { ModernConnection } from './modern.js';
import { otherEra } from './support.js';

/**
 * Some servers ignore a method that they do not know, so silence has to lead to the other era too. Silence after
 * `initialize` more often means a slow start, and some older servers die of `server/discover`.
 */
const PATIENCE_MS: Readonly<Record<Era, number>> = { legacy: 10_000, modern: 2000 };

/** Finds out which era a stdio server speaks, on the one process that then serves. */
export class ProcessHandshake {
  /** Set while `server/discover` has been sent and has not succeeded. A slow or crashing server is not sent it again. */
  private hasFailedProbe = false;

  constructor(private readonly preferred: Era) {}

  /** `start` starts a process. It is called a second time only if the first process dies during a handshake. */
  open(start: () => Rpc, introduction: Introduction): Promise<Connection> {
    return this.hasFailedProbe
      ? this.negotiate(start(), 'legacy', introduction)
      : this.negotiate(start(), this.preferred, introduction, start);
  }

  private async negotiate(
    rpc: Rpc,
    era: Era,
    introduction: Introduction,
    restart?: () => Rpc,
  ): Promise<Connection> {
    const isPatient = era === 'legacy' && this.hasFailedProbe;
    const first = this.handshake(rpc, era, introduction);
    const isAnswered = isPatient || (await waitAtMost(PATIENCE_MS[era], first));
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
    this.hasFailedProbe = true;
    const connection = await ModernConnection.open(rpc, introduction);
    this.hasFailedProbe = false;
    return connection;
  }
}
