import type { BackendConfig } from '../config/backends.js';
import type { Cancellation } from '../core/cancellation.js';
import { withDeadline } from '../core/deadline.js';
import { Failure } from '../core/failure.js';
import { passthroughSecrets } from '../core/secrets.js';
import { errorMessage } from '../util/errors.js';
import type { Connection, Inbound, Introduction } from './connection.js';
import type { BackendContext } from './context.js';
import type { Holder } from './credentials/credentials.js';
import { EraRefused, EraSupport } from './eras/support.js';
import { unavailable } from './failures.js';
import type { Attempt, Opener } from './opener.js';
import { Rpc } from './rpc.js';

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
    own: Omit<Introduction, 'identity' | 'cancellation'>,
    holder: Holder,
    inbound: Inbound,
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
        this.attempt({ ...own, identity: this.context.identity, cancellation }, holder, inbound),
      );
    };
    return this.config.transport === 'stdio' ? this.context.processes.inTurn(start) : start();
  }

  async close(): Promise<void> {
    await this.opener?.then(
      (opener) => opener.close?.(),
      () => {},
    );
  }

  private async attempt(introduction: Introduction, holder: Holder, inbound: Inbound): Promise<Connection> {
    const { config } = this;
    const log = this.context.log.masking(passthroughSecrets(holder.sender?.passthrough));
    let opened: Rpc[] = [];
    const attempt: Attempt = {
      introduction,
      holder,
      log,
      open(channel) {
        if (introduction.cancellation.reason) throw introduction.cancellation.reason;
        const rpc = new Rpc(config.name, channel, inbound, log);
        opened.push(rpc);
        return rpc;
      },
    };
    try {
      this.opener ??= this.loadOpener();
      const connection = await (await this.opener).open(attempt);
      await connection.start();
      opened = opened.filter((rpc) => rpc.closed !== connection.closed);
      if (introduction.era && !introduction.joins) this.eras.opened(introduction.era);
      return connection;
    } catch (error) {
      throw this.explain(error, introduction);
    } finally {
      for (const rpc of opened) void rpc.close();
    }
  }

  /** The SDK's clients and undici take a quarter of the gateway's start, which a client on --stdio has to wait for. */
  private async loadOpener(): Promise<Opener> {
    const { config, context } = this;
    try {
      return config.transport === 'stdio'
        ? new (await import('./process-opener.js')).ProcessOpener(config, context)
        : new (await import('./url-opener.js')).UrlOpener(config, context, this.eras);
    } catch (error) {
      // A CA bundle that cannot be read may be there at the next try.
      this.opener = undefined;
      throw error;
    }
  }

  private explain(error: unknown, { era, cancellation }: Introduction): Failure {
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
