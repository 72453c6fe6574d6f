import type { HttpBackendConfig } from '../config/backends.js';
import { Failure } from '../core/failure.js';
import { ErrorCode } from '../protocol/jsonrpc.js';
import type { Connection } from './connection.js';
import type { Attempt, Opener } from './connector.js';
import type { BackendContext } from './context.js';
import { LegacyConnection } from './eras/legacy.js';
import { ModernConnection } from './eras/modern.js';
import type { EraSupport } from './eras/support.js';
import { HttpRefusal, isAboutCredentials } from './failures.js';
import type { Rpc } from './rpc.js';
import { HttpClient } from './transports/http-client.js';
import { SseTransport } from './transports/sse.js';
import { StreamableHttpTransport } from './transports/streamable-http.js';

/** Connects to a URL in the requested era, and finds out which transport it uses. */
export class UrlOpener implements Opener {
  private readonly http: HttpClient;

  constructor(
    private readonly config: HttpBackendConfig,
    context: BackendContext,
    private readonly eras: EraSupport,
  ) {
    this.http = new HttpClient(config, context);
  }

  async open({ handshake, credentialOwner, log, open }: Attempt): Promise<Connection> {
    const { config, eras, http } = this;
    const { joins } = handshake;
    const streamable = (): Rpc =>
      open(
        (events) =>
          new StreamableHttpTransport(
            config.name,
            http.createRequester(credentialOwner),
            events,
            log,
            joins?.id,
          ),
      );
    const modern = (): Promise<Connection> => ModernConnection.open(streamable(), handshake);
    const overSse = (): Promise<Connection> =>
      LegacyConnection.open(
        open((events) => new SseTransport(config.name, http.createRequester(credentialOwner), events, log)),
        handshake,
      );
    if (joins) return LegacyConnection.join(streamable(), handshake, joins);
    if (config.transport === 'sse') return overSse();
    if (handshake.era === 'modern') return modern();

    const rpc = streamable();
    const connection = await LegacyConnection.open(rpc, handshake).catch((error) => {
      const mayBeSse = error instanceof HttpRefusal && [400, 404, 405].includes(error.httpStatus);
      if (config.transport || !mayBeSse || eras.isWorking('modern')) throw error;
      return overSse().catch((second) => Promise.reject(isAboutCredentials(second) ? second : error));
    });
    // Without a session, a legacy server can send neither requests nor change notifications. In 2026-07-28 it can
    // do both.
    const lacksSession = connection.transport === 'streamable-http' && rpc.transport.sessionId === undefined;
    const mayBeModern = !config.preferSessions && eras.choose('modern') === 'modern';
    if (lacksSession && mayBeModern && (await modern().catch(() => undefined)))
      throw new Failure('backend_error', 'It keeps no sessions', { code: ErrorCode.unsupportedVersion });
    return connection;
  }

  close(): Promise<void> {
    return this.http.close();
  }
}
