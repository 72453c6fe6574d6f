import type { HttpBackendConfig } from '../config/backends.js';
import { Failure } from '../core/failure.js';
import { ErrorCode } from '../protocol/jsonrpc.js';
import { HttpClient } from './channels/http-client.js';
import { SseChannel } from './channels/sse.js';
import { StreamableHttpChannel } from './channels/streamable-http.js';
import type { Connection } from './connection.js';
import type { BackendContext } from './context.js';
import { LegacyConnection } from './eras/legacy.js';
import { ModernConnection } from './eras/modern.js';
import type { EraSupport } from './eras/support.js';
import { HttpRefusal, isAboutCredentials } from './failures.js';
import type { Attempt, Opener } from './opener.js';
import type { Rpc } from './rpc.js';

/** Connects to a URL in the era that is asked for, and finds out its transport. */
export class UrlOpener implements Opener {
  private readonly http: HttpClient;

  constructor(
    private readonly config: HttpBackendConfig,
    context: BackendContext,
    private readonly eras: EraSupport,
  ) {
    this.http = new HttpClient(config, context);
  }

  async open({ introduction, holder, log, open }: Attempt): Promise<Connection> {
    const { config, eras, http } = this;
    const { joins } = introduction;
    const streamable = (): Rpc =>
      open((events) => new StreamableHttpChannel(config.name, http.lineFor(holder), events, log, joins?.id));
    const modern = (): Promise<Connection> => ModernConnection.open(streamable(), introduction);
    const overSse = (): Promise<Connection> =>
      LegacyConnection.open(
        open((events) => new SseChannel(config.name, http.lineFor(holder), events, log)),
        introduction,
      );
    if (joins) return LegacyConnection.join(streamable(), introduction, joins);
    if (config.transport === 'sse') return overSse();
    if (introduction.era === 'modern') return modern();

    const rpc = streamable();
    const connection = await LegacyConnection.open(rpc, introduction).catch((error) => {
      const mayBeSse = error instanceof HttpRefusal && [400, 404, 405].includes(error.httpStatus);
      if (config.transport || !mayBeSse || eras.isWorking('modern')) throw error;
      return overSse().catch((second) => Promise.reject(isAboutCredentials(second) ? second : error));
    });
    // Without a session a server can neither ask a question nor announce a change, while in 2026-07-28 it can do both.
    const lacksSession = connection.transport === 'streamable-http' && rpc.channel.sessionId === undefined;
    const mayBeModern = !config.preferSessions && eras.choose('modern') === 'modern';
    if (lacksSession && mayBeModern && (await modern().catch(() => undefined)))
      throw new Failure('backend_error', 'It keeps no sessions', { code: ErrorCode.unsupportedVersion });
    return connection;
  }

  close(): Promise<void> {
    return this.http.close();
  }
}
