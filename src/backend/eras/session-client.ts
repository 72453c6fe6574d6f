import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import type { JSONRPCRequest } from '@modelcontextprotocol/sdk/types.js';
import { Cancellation } from '../../core/cancellation.js';
import { Failure, toFailure, toWire } from '../../core/failure.js';
import { isRequest, notification } from '../../protocol/jsonrpc.js';
import type { JsonObject } from '../../util/json.js';
import type { ActiveCall, ClientInfo } from '../connection.js';
import type { Rpc } from '../rpc.js';
import { NO_VALIDATOR, SdkTransport, toSdkId } from './sdk-transport.js';

const MAX_OPEN_REQUESTS = 100;

/** The parts of a server's request that do not go through the SDK. */
interface ServerRequest {
  readonly params: JsonObject;
  readonly origin: ActiveCall | undefined;
}

/** The params of a server's request bypass the SDK's client, whose schemas would refuse or drop unknown fields. */
const serverRequests = new WeakMap<JSONRPCRequest, ServerRequest>();

/** The SDK's client for the revisions with sessions. Once it is constructed, it answers the server's requests. */
export class SessionClient extends Client {
  readonly sdkTransport: SdkTransport;
  private openRequests = 0;

  constructor(
    private readonly rpc: Rpc,
    { identity, capabilities }: ClientInfo,
  ) {
    super(identity, { capabilities: capabilities.declared, jsonSchemaValidator: NO_VALIDATOR });
    this.sdkTransport = new SdkTransport(rpc, (method) => ({ cancelsSilently: method === 'initialize' }));
    this.fallbackRequestHandler = (request, { signal }) => this.relay(request, signal);
    rpc.onServerRequest = (message, origin) => {
      const { method, params } = message;
      if (!isRequest(message))
        return this.sdkTransport.onmessage?.({
          jsonrpc: '2.0',
          method,
          params: { requestId: toSdkId(params?.requestId) },
        });
      const request: JSONRPCRequest = { jsonrpc: '2.0', id: toSdkId(message.id), method };
      serverRequests.set(request, { params: params ?? {}, origin });
      this.sdkTransport.onmessage?.(request);
    };
  }

  /** Connects without a handshake, to a session that has already had one. */
  resume(): this {
    this.sdkTransport.sessionId = '';
    void this.connect(this.sdkTransport);
    return this;
  }

  /** Passes a request for sampling, elicitation or roots on to the client that it is for. */
  private async relay(request: JSONRPCRequest, signal: AbortSignal): Promise<JsonObject> {
    const { rpc } = this;
    const { params = {}, origin } = serverRequests.get(request) ?? {};
    const cancellation = new Cancellation();
    const withdraw = (): void =>
      cancellation.cancel(rpc.closed.reason ?? new Failure('cancelled', 'The backend withdrew its request'));
    if (signal.aborted) withdraw();
    else signal.addEventListener('abort', withdraw);
    const onProgress = (progress: JsonObject): void =>
      rpc.send(notification('notifications/progress', progress));
    try {
      if (++this.openRequests > MAX_OPEN_REQUESTS)
        throw new Failure(
          'rate_limited',
          `At most ${MAX_OPEN_REQUESTS} requests may await the client at once`,
        );
      return await rpc.inbound.request(request.method, params, { cancellation, onProgress }, origin);
    } catch (error) {
      const failure = toFailure(error);
      throw new Failure(failure.reason, failure.message, toWire(failure, 'legacy').error);
    } finally {
      this.openRequests--;
    }
  }
}
