import type { Client } from '@modelcontextprotocol/client';
import type { Caller } from '../../core/call.js';
import type { Cancellation } from '../../core/cancellation.js';
import { Failure, isPeerError, methodNotFound } from '../../core/failure.js';
import type { Capabilities } from '../../protocol/capabilities.js';
import { ErrorCode } from '../../protocol/jsonrpc.js';
import { isInputRequired, type LogLevel, MODERN_REVISION } from '../../protocol/mcp.js';
import { MetaKey, withMeta, withoutMeta } from '../../protocol/meta.js';
import {
  encodeHeaderValue,
  mirroredName,
  mirroredParams,
  mirroredValue,
} from '../../protocol/mirrored-headers.js';
import { NO_TIMEOUT } from '../../util/async.js';
import { asObject, extend, type JsonObject, omit } from '../../util/json.js';
import type { ActiveCall, Connection, ExchangeOptions, Introduction, ServerFacts } from '../connection.js';
import { StaleToolSchema } from '../failures.js';
import type { Rpc, RpcOptions } from '../rpc.js';
import { Listening } from './listening.js';
import { NO_VALIDATOR, SdkTransport } from './sdk-transport.js';
import { SessionClient } from './session-client.js';

/** A backend on 2026-07-28, where each request stands alone and carries its own envelope. */
export class ModernConnection implements Connection {
  readonly transport: Connection['transport'];
  readonly closed: Cancellation;
  private readonly listening: Listening;

  private constructor(
    private readonly rpc: Rpc,
    private readonly introduction: Introduction,
    private readonly client: Client,
    private readonly sdkTransport: SdkTransport,
    readonly server: ServerFacts,
  ) {
    this.transport = rpc.channel.transport;
    this.closed = rpc.closed;
    this.listening = new Listening(server.capabilities, rpc, (params, options) =>
      send(rpc, introduction, 'subscriptions/listen', params, options),
    );
  }

  static async open(rpc: Rpc, introduction: Introduction): Promise<ModernConnection> {
    // This line of the SDK is large, and a gateway whose processes all have sessions never needs it.
    const { Client } = await import('@modelcontextprotocol/client');
    const client = new Client(introduction.identity, {
      capabilities: introduction.capabilities.declared,
      versionNegotiation: { mode: { pin: MODERN_REVISION } },
      jsonSchemaValidator: NO_VALIDATOR,
    });
    const transport = new SdkTransport(rpc, (method) => ({
      cancelsSilently: true,
      headers: headersFor(method, {}),
    }));
    await transport.run(introduction.cancellation, () => client.connect(transport, NO_TIMEOUT));
    return new ModernConnection(rpc, introduction, client, transport, transport.serverFacts(MODERN_REVISION));
  }

  async start(): Promise<void> {
    // This revision has no requests from the server. Some servers send them anyway, and its client would drop them.
    new SessionClient(this.rpc, this.introduction).resume();
    await this.listening.start();
  }

  get hearsChanges(): boolean {
    return this.listening.isOpen;
  }

  async request(method: string, params: JsonObject, options: ExchangeOptions): Promise<JsonObject> {
    if (method !== 'resources/subscribe' && method !== 'resources/unsubscribe') {
      return send(this.rpc, this.introduction, method, params, options);
    }
    if (!asObject(this.server.capabilities.resources).subscribe) throw methodNotFound(method);
    await options.cancellation.race(this.listening.set(String(params.uri), method === 'resources/subscribe'));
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
  { identity, capabilities }: Introduction,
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
  // Over HTTP, closing the reply is the cancellation.
  const overHttp = rpc.channel.transport === 'streamable-http';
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

/** Here an unknown resource is invalid params that name only its URI. Older clients know it by a code of its own. */
function withResourceCode(error: unknown): unknown {
  if (!isPeerError(error, ErrorCode.invalidParams)) return error;
  const { reason, message, data } = error;
  return Object.keys(asObject(data)).join() === 'uri'
    ? new Failure(reason, message, { code: ErrorCode.resourceNotFound, data })
    : error;
}

/** The client would answer, not knowing that its roots are withheld from this backend. */
function checkedRound(result: JsonObject, { hasRoots }: Capabilities): JsonObject {
  const requests = Object.values(asObject(result.inputRequests));
  if (hasRoots || !requests.some((request) => asObject(request).method === 'roots/list')) return result;
  throw new Failure('backend_error', 'The backend asked for roots, which it was not offered');
}

/** A session that has set no level expects messages all the same; a modern server sends none unless asked. */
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
