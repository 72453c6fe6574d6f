import type { BackendConfig, HttpBackendConfig, StdioBackendConfig } from '../config/backends.js';
import { GATEWAY_ITSELF } from '../core/call.js';
import type { Cancellation } from '../core/cancellation.js';
import type { Capabilities } from '../core/capabilities.js';
import { withDeadline } from '../core/deadline.js';
import { Failure, messageOf } from '../core/failure.js';
import { ErrorCode } from '../core/jsonrpc.js';
import type { Logger } from '../core/logger.js';
import { passedSecrets } from '../core/secrets.js';
import { AttachedChannel } from './channels/attached.js';
import type { Channel, ChannelEvents } from './channels/channel.js';
import { HttpClient, type HttpLine } from './channels/http-client.js';
import { SseChannel } from './channels/sse.js';
import { StdioChannel } from './channels/stdio.js';
import { StreamableHttpChannel } from './channels/streamable-http.js';
import type { Connection, Inbound, Introduction, SessionHandle } from './connection.js';
import type { BackendContext } from './context.js';
import type { Holder } from './credentials/credentials.js';
import { LegacyConnection } from './eras/legacy.js';
import { ModernConnection } from './eras/modern.js';
import { ProcessHandshake } from './eras/process-handshake.js';
import { EraRefused, EraSupport } from './eras/support.js';
import { HttpRefusal, isAboutCredentials, unavailable } from './failures.js';
import { Rpc } from './rpc.js';
import { preferredEra } from './scope.js';

interface Attempt {
  readonly introduction: Introduction;
  readonly holder: Holder;
  readonly log: Logger;
  /** Opens a channel that is closed again unless it becomes the connection. */
  open(channel: (events: ChannelEvents) => Channel): Rpc;
}

/** Opens connections to one backend, finding out its transport and era on the way. */
export class Connector {
  readonly eras: EraSupport;
  private http: HttpClient | undefined;
  private readonly processHandshake: ProcessHandshake;

  constructor(
    private readonly config: BackendConfig,
    private readonly context: BackendContext,
    erasChanged: () => void,
  ) {
    this.eras = new EraSupport(erasChanged);
    this.processHandshake = new ProcessHandshake(preferredEra(config, GATEWAY_ITSELF));
  }

  connect(
    own: Pick<Introduction, 'capabilities' | 'era' | 'isShared'>,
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

  /** Goes on with a session that another replica has begun. */
  join(handle: SessionHandle, capabilities: Capabilities, holder: Holder, inbound: Inbound): Connection {
    const { config } = this;
    if (config.transport === 'stdio') throw new Error('a process has no session to join');
    const [log, http] = [this.logFor(holder), this.lineFor(config, holder)];
    const open = (events: ChannelEvents): Channel =>
      new StreamableHttpChannel(config.name, http, events, log, handle.id);
    return LegacyConnection.join(
      new Rpc(config.name, open, inbound, log),
      { identity: this.context.identity, capabilities },
      handle,
    );
  }

  async close(): Promise<void> {
    await this.http?.close();
  }

  private async attempt(introduction: Introduction, holder: Holder, inbound: Inbound): Promise<Connection> {
    const { config } = this;
    const { era } = introduction;
    const log = this.logFor(holder);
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
      const connection = await (config.transport === 'stdio'
        ? this.overStdio(config, attempt)
        : this.overHttp(config, attempt));
      await connection.start();
      opened = opened.filter((rpc) => rpc.closed !== connection.closed);
      if (era) this.eras.opened(era);
      return connection;
    } catch (error) {
      const failure =
        error instanceof Failure && error.reason !== 'backend_error'
          ? error
          : unavailable(config.name, `the handshake failed: ${messageOf(error)}`);
      const hasOtherEra = era && config.transport !== 'sse';
      const wasStopped =
        introduction.cancellation.reason && introduction.cancellation.reason.reason !== 'timeout';
      throw hasOtherEra && !wasStopped && this.eras.failed(era, error)
        ? new EraRefused(era, failure)
        : failure;
    } finally {
      for (const rpc of opened) void rpc.close();
    }
  }

  private logFor({ sender }: Holder): Logger {
    return this.context.log.masking(passedSecrets(sender?.passed));
  }

  private lineFor(config: HttpBackendConfig, holder: Holder): HttpLine {
    this.http ??= new HttpClient(config, this.context);
    return this.http.lineFor(holder);
  }

  private overStdio(config: StdioBackendConfig, { introduction, open }: Attempt): Promise<Connection> {
    const { context } = this;
    const { name, attach } = config;
    const start = (): Rpc =>
      open((events) =>
        attach
          ? new AttachedChannel(name, context.attach(attach), events, context)
          : new StdioChannel(config, events, context),
      );
    return this.processHandshake.open(start, introduction);
  }

  private async overHttp(config: HttpBackendConfig, attempt: Attempt): Promise<Connection> {
    const { introduction, holder, log, open } = attempt;
    const over = (Channel: typeof StreamableHttpChannel | typeof SseChannel): Rpc =>
      open((events) => new Channel(config.name, this.lineFor(config, holder), events, log));
    const modern = (): Promise<Connection> =>
      ModernConnection.open(over(StreamableHttpChannel), introduction);
    const overSse = (): Promise<Connection> => LegacyConnection.open(over(SseChannel), introduction);
    if (config.transport === 'sse') return overSse();
    if (introduction.era === 'modern') return modern();

    const rpc = over(StreamableHttpChannel);
    const connection = await LegacyConnection.open(rpc, introduction).catch((error) => {
      const mayBeSse = error instanceof HttpRefusal && [400, 404, 405].includes(error.httpStatus);
      if (config.transport || !mayBeSse || this.eras.isWorking('modern')) throw error;
      return overSse().catch((second) => Promise.reject(isAboutCredentials(second) ? second : error));
    });
    // Without a session a server can neither ask a question nor announce a change, while in 2026-07-28 it can do both.
    const lacksSession = connection.transport === 'streamable-http' && rpc.channel.sessionId === undefined;
    const mayBeModern = !config.preferSessions && this.eras.choose('modern') === 'modern';
    if (lacksSession && mayBeModern && (await modern().catch(() => undefined)))
      throw new Failure('backend_error', 'It keeps no sessions', { code: ErrorCode.unsupportedVersion });
    return connection;
  }
}
