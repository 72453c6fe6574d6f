import type { Client } from '@modelcontextprotocol/client';
import type { Caller } from '../../core/call.js';
import type { Cancellation } from '../../core/cancellation.js';
import { Failure, isPeerError, methodNotFound } from '../../core/failure.js';
import type { Capabilities } from '../../protocol/capabilities.js';
import { ErrorCode } from '../../protocol/jsonrpc.js';
import { isInputRequired, type LogLevel, MODERN_REVISION, type ServerInfo } from '../../protocol/mcp.js';
import { MetaKey, withMeta, withoutMeta } from '../../protocol/meta.js';
import {
  encodeHeaderValue,
  mirroredName,
  mirroredParams,
  mirroredValue,
} from '../../protocol/mirrored-headers.js';
import { NO_TIMEOUT } from '../../util/async.js';
import { asObject, extend, type JsonObject, omit } from '../../util/json.js';
import type { ActiveCall, Connection, ExchangeOptions, HandshakeOptions } from '../connection.js';
import { StaleToolSchema } from '../failures.js';
import type { Rpc, RpcOptions } from '../rpc.js';
import { ListenStream } from './listen-stream.js';
import { NO_VALIDATOR, SdkTransport } from './sdk-transport.js';
import { SessionClient } from './session-client.js';

/** A connection to a backend on 2026-07-28, where each request stands alone and carries its own envelope. */
export class ModernConnection implements Connection {
  readonly transport: Connection['transport'];
  readonly closed: Cancellation;
  private readonly listenStream: ListenStream;

  private constructor(
    private readonly rpc: Rpc,
    private readonly handshake: HandshakeOptions,
    private readonly client: Client,
    private readonly sdkTransport: SdkTransport,
    readonly server: ServerInfo,
  ) {
    this.transport = rpc.transport.type;
    this.closed = rpc.closed;
    this.listenStream = new ListenStream(server.capabilities, rpc, (params, options) =>
      send(rpc, handshake, 'subscriptions/listen', params, options),
    );
  }

  static async open(rpc: Rpc, handshake: HandshakeOptions): Promise<ModernConnection> {
    // The 2.x client is large, and a gateway whose backends all have sessions never needs it.
    const { Client } = await import('@modelcontextprotocol/client');
    const client = new Client(handshake.identity, {
      capabilities: handshake.capabilities.declared,
      versionNegotiation: { mode: { pin: MODERN_REVISION } },
      jsonSchemaValidator: NO_VALIDATOR,
    });
    const transport = new SdkTransport(rpc, (method) => ({
      cancelsSilently: true,
      headers: headersFor(method, {}),
    }));
    await transport.run(handshake.cancellation, () => client.connect(transport, NO_TIMEOUT));
    return new ModernConnection(rpc, handshake, client, transport, transport.serverInfo(MODERN_REVISION));
  }

  async start(): Promise<void> {
    // This revision has no requests from the server. Some servers send them anyway, and the 2.x client would drop
    // them.
    new SessionClient(this.rpc, this.handshake).resume();
    await this.listenStream.start();
  }

  get receivesListChanges(): boolean {
    return this.listenStream.isOpen;
  }

  async request(method: string, params: JsonObject, options: ExchangeOptions): Promise<JsonObject> {
    if (method !== 'resources/subscribe' && method !== 'resources/unsubscribe') {
      return send(this.rpc, this.handshake, method, params, options);
    }
    if (!asObject(this.server.capabilities.resources).subscribe) throw methodNotFound(method);
    await options.cancellation.race(
      this.listenStream.set(String(params.uri), method === 'resources/subscribe'),
    );
    return {};
  }

  async ping(cancellation: Cancellation): Promise<void> {
    await this.sdkTransport.run(cancellation, (signal) => this.client.discover({ ...NO_TIMEOUT, signal }));
  }

  close(): Promise<void> {
    return this.rpc.close();
  }
}

async function send(
  rpc: Rpc,
  { identity, capabilities }: HandshakeOptions,
  method: string,
  params: JsonObject,
  options: RpcOptions,
): Promise<JsonObject> {
  const { origin } = options;
  const enveloped = withMeta(params, {
    [MetaKey.protocolVersion]: MODERN_REVISION,
    [MetaKey.clientInfo]: identity,
    [MetaKey.clientCapabilities]: (origin?.capabilities ?? capabilities).declared,
    [MetaKey.logLevel]: origin && logLevelFor(origin.call.caller),
  });
  // Over HTTP, a request is cancelled by closing its response.
  const overHttp = rpc.transport.type === 'streamable-http';
  const sent = overHttp
    ? extend(options, { cancelsSilently: true, headers: headersFor(method, params, origin) })
    : options;
  try {
    const result = withoutMeta(await rpc.request(method, enveloped, sent), [MetaKey.serverInfo]);
    if (isInputRequired(result)) return checkedRound(result, origin?.capabilities ?? capabilities);
    if ((result.resultType ?? 'complete') === 'complete') return omit(result, ['resultType']);
    throw new Failure('backend_error', 'The backend returned a resultType that the gateway did not ask for');
  } catch (error) {
    if (isPeerError(error, ErrorCode.headerMismatch)) throw new StaleToolSchema(error.message);
    throw method === 'resources/read' ? withResourceCode(error) : error;
  }
}

/**
 * 2026-07-28 reports an unknown resource as invalid params with only a URI. Legacy clients expect a code of its
 * own.
 */
function withResourceCode(error: unknown): unknown {
  if (!isPeerError(error, ErrorCode.invalidParams)) return error;
  const { reason, message, data } = error;
  return Object.keys(asObject(data)).join() === 'uri'
    ? new Failure(reason, message, { code: ErrorCode.resourceNotFound, data })
    : error;
}

/**
 * Refuses a request for roots that the backend must not have. The client would answer it, since it does not know
 * that.
 */
function checkedRound(result: JsonObject, { hasRoots }: Capabilities): JsonObject {
  const requests = Object.values(asObject(result.inputRequests));
  if (hasRoots || !requests.some((request) => asObject(request).method === 'roots/list')) return result;
  throw new Failure('backend_error', 'The backend asked for roots, which it was not offered');
}

/**
 * A session that has set no level still expects log messages, while a 2026-07-28 server sends none unless it is
 * asked.
 */
function logLevelFor({ session, logLevel }: Caller): LogLevel | undefined {
  return session ? (session.logLevel ?? 'info') : logLevel;
}

function headersFor(method: string, params: JsonObject, origin?: ActiveCall): Record<string, string> {
  const headers: Record<string, string> = {
    'mcp-protocol-version': MODERN_REVISION,
    'mcp-method': method,
    ...origin?.call.paramHeaders,
  };
  const name = mirroredName(method, params);
  if (name !== undefined) headers['mcp-name'] = encodeHeaderValue(name);
  const tool = origin?.call.route.tool?.original;
  for (const param of (tool && mirroredParams(tool)) ?? []) {
    const value = mirroredValue(param, params.arguments);
    if (value === undefined) delete headers[param.header];
    else headers[param.header] = encodeHeaderValue(String(value));
  }
  return headers;
}
