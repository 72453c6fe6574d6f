import type { BackendConfig } from '../config/backends.js';
import type { Cancellation } from '../core/cancellation.js';
import { withDeadline } from '../core/deadline.js';
import { Failure } from '../core/failure.js';
import type { Logger } from '../core/logger.js';
import { passthroughSecrets } from '../core/secrets.js';
import { errorMessage } from '../util/errors.js';
import type { Connection, HandshakeOptions, InboundHandler } from './connection.js';
import type { BackendContext } from './context.js';
import type { CredentialOwner } from './credentials/credentials.js';
import { EraRefused, EraSupport } from './eras/support.js';
import { unavailable } from './failures.js';
import { Rpc } from './rpc.js';
import type { Transport, TransportEvents } from './transports/transport.js';

/** Opens connections to one backend, within the startup timeout and `maxConcurrentStarts`. */
export class Connector {
  readonly eras: EraSupport;
  private opener: Promise<Opener> | undefined;

  constructor(
    private readonly config: BackendConfig,
    private readonly context: BackendContext,
    erasChanged: () => void,
  ) {
    this.eras = new EraSupport(erasChanged);
  }

  connect(
    own: Omit<HandshakeOptions, 'identity' | 'cancellation'>,
    credentialOwner: CredentialOwner,
    inbound: InboundHandler,
    stopping: Cancellation,
  ): Promise<Connection> {
    const start = (): Promise<Connection> => {
      const timeout = this.context.settings().operational.timeouts.startup;
      const limit = {
        waitingFor: `Backend "${this.config.name}"`,
        timeout,
        key: 'operational.timeouts.startup',
      };
      return withDeadline(limit, stopping, (cancellation) =>
        this.attempt({ ...own, identity: this.context.identity, cancellation }, credentialOwner, inbound),
      );
    };
    return this.config.transport === 'stdio' ? this.context.processes.limitStarts(start) : start();
  }

  async close(): Promise<void> {
    await this.opener?.then(
      (opener) => opener.close?.(),
      () => {},
    );
  }

  private async attempt(
    handshake: HandshakeOptions,
    credentialOwner: CredentialOwner,
    inbound: InboundHandler,
  ): Promise<Connection> {
    const { config } = this;
    const log = this.context.log.masking(passthroughSecrets(credentialOwner.sender?.passthrough));
    let opened: Rpc[] = [];
    const attempt: Attempt = {
      handshake,
      credentialOwner,
      log,
      open(createTransport) {
        if (handshake.cancellation.reason) throw handshake.cancellation.reason;
        const rpc = new Rpc(config.name, createTransport, inbound, log);
        opened.push(rpc);
        return rpc;
      },
    };
    try {
      this.opener ??= this.loadOpener();
      const connection = await (await this.opener).open(attempt);
      await connection.start();
      opened = opened.filter((rpc) => rpc.closed !== connection.closed);
      if (handshake.era && !handshake.joins) this.eras.opened(handshake.era);
      return connection;
    } catch (error) {
      throw this.explain(error, handshake);
    } finally {
      for (const rpc of opened) void rpc.close();
    }
  }

  /**
   * The opener is loaded on first use. The SDK's clients and undici take a quarter of the gateway's start-up time,
   * which a client on --stdio has to wait for.
   */
  private async loadOpener(): Promise<Opener> {
    const { config, context } = this;
    try {
      return config.transport === 'stdio'
        ? new (await import('./process-opener.js')).ProcessOpener(config, context)
        : new (await import('./url-opener.js')).UrlOpener(config, context, this.eras);
    } catch (error) {
      // A CA bundle that cannot be read now may be readable at the next attempt.
      this.opener = undefined;
      throw error;
    }
  }

  private explain(error: unknown, { era, cancellation }: HandshakeOptions): Failure {
    const { name, transport } = this.config;
    const failure =
      error instanceof Failure && error.reason !== 'backend_error'
        ? error
        : unavailable(name, `the handshake failed: ${errorMessage(error)}`);
    const wasStopped = cancellation.reason !== undefined && cancellation.reason.reason !== 'timeout';
    if (era === undefined || transport === 'sse' || wasStopped) return failure;
    return this.eras.failed(era, error) ? new EraRefused(era, failure) : failure;
  }
}

/** One attempt to open a connection. */
export interface Attempt {
  readonly handshake: HandshakeOptions;
  readonly credentialOwner: CredentialOwner;
  readonly log: Logger;
  /** Opens a transport. It is closed again unless the resulting connection uses it. */
  open(createTransport: (events: TransportEvents) => Transport): Rpc;
}

/** Makes the handshake with one kind of backend: a process or a URL. */
export interface Opener {
  open(attempt: Attempt): Promise<Connection>;
  close?(): Promise<void>;
}
