import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import type { JSONRPCMessage, JSONRPCRequest } from '@modelcontextprotocol/sdk/types.js';
import { Cancellation } from '../../core/cancellation.js';
import { Failure, toFailure } from '../../core/failure.js';
import { ErrorCode } from '../../protocol/jsonrpc.js';
import { errorMessage } from '../../util/errors.js';
import { asArray, asObject, asString, type JsonObject } from '../../util/json.js';
import type { ServerFacts } from '../connection.js';
import { Undelivered } from '../failures.js';
import type { Rpc, RpcOptions } from '../rpc.js';

/** The gateway validates no tool's result. The SDK's default would set up a schema compiler for each connection. */
export const NO_VALIDATOR = {
  getValidator(): never {
    throw new Error('the gateway validates no results');
  },
};

type OptionsFor = (method: string) => Omit<RpcOptions, 'cancellation'>;

/**
 * The `Transport` of an SDK `Client`, of either line of the SDK. The client's requests share the channel with the calls
 * that the gateway relays, and so get their ids from the same counter.
 */
export class SdkTransport implements Transport {
  onmessage: Transport['onmessage'];
  onclose: Transport['onclose'];
  /** If this is set, the client connects without a handshake. */
  sessionId: string | undefined;
  /** The latest answer with all its fields. The client gets only those that it needs. */
  private result: JsonObject = {};
  /** Why the latest request failed. The client's own error does not keep the HTTP status. */
  private failure: Failure | undefined;
  private readonly requests = new Map<unknown, Cancellation>();
  private isClosed = false;

  constructor(
    private readonly rpc: Rpc,
    private readonly optionsFor: OptionsFor,
  ) {}

  /** What the server said of itself in the handshake that has just ended. */
  serverFacts(revision = String(this.result.protocolVersion)): ServerFacts {
    const { capabilities, instructions } = this.result;
    return { revision, capabilities: asObject(capabilities), instructions: asString(instructions) };
  }

  /** Runs a request of the client, and turns what it throws into a `Failure`. */
  async run(cancellation: Cancellation, request: (signal: AbortSignal) => Promise<unknown>): Promise<void> {
    if (this.rpc.closed.reason) throw new Undelivered(this.rpc.closed.reason);
    const controller = new AbortController();
    const stopListening = cancellation.onCancel(({ message }) => controller.abort(message));
    this.failure = undefined;
    try {
      await cancellation.race(request(controller.signal));
    } catch (error) {
      if (error instanceof Failure) throw error;
      // If the request itself went well, the client has found no revision in common with the server.
      const code = ErrorCode.unsupportedVersion;
      throw (
        this.failure ?? this.rpc.closed.reason ?? new Failure('backend_error', errorMessage(error), { code })
      );
    } finally {
      stopListening();
    }
  }

  async start(): Promise<void> {
    this.rpc.closed.onCancel(() => void this.close());
  }

  async send(message: JSONRPCMessage): Promise<void> {
    if (!('method' in message)) this.rpc.tell({ ...message, id: fromSdkId(message.id) });
    else if ('id' in message) void this.request(message);
    else if (message.method !== 'notifications/cancelled') await this.rpc.channel.send(message);
    else
      this.requests
        .get(message.params?.requestId)
        ?.cancel(new Failure('cancelled', String(message.params?.reason)));
  }

  /** Leaves the channel open: a process that has refused one era's handshake gets the other's. */
  async close(): Promise<void> {
    if (this.isClosed) return;
    this.isClosed = true;
    for (const request of this.requests.values())
      request.cancel(this.rpc.closed.reason ?? new Failure('cancelled', 'The client was closed'));
    this.onclose?.();
  }

  setProtocolVersion(version: string): void {
    this.rpc.channel.setRevision?.(version);
  }

  private async request({ id, method, params = {} }: JSONRPCRequest): Promise<void> {
    const cancellation = new Cancellation();
    this.requests.set(id, cancellation);
    try {
      this.result = await this.rpc.request(method, params, { ...this.optionsFor(method), cancellation });
      this.failure = undefined;
      this.onmessage?.({ jsonrpc: '2.0', id, result: wellFormed(method, this.result) });
    } catch (error) {
      if (cancellation.reason) return;
      this.failure = toFailure(error);
      const { code, message, data } = this.failure;
      this.onmessage?.({ jsonrpc: '2.0', id, error: { code, message, data } });
    } finally {
      this.requests.delete(id);
    }
  }
}

/** A server's request id as the client sees it. The SDK refuses some ids that servers use, and cannot cancel the id 0. */
export function toSdkId(id: unknown): string {
  return JSON.stringify(id);
}

function fromSdkId(id: unknown): string | number {
  return JSON.parse(String(id));
}

/** The SDK refuses an answer with a field missing or out of place, which many working servers give. */
function wellFormed(method: string, { protocolVersion, supportedVersions }: JsonObject): JsonObject {
  switch (method) {
    case 'initialize':
      return {
        protocolVersion: String(protocolVersion),
        capabilities: {},
        serverInfo: { name: '', version: '' },
      };
    case 'server/discover':
      return {
        resultType: 'complete',
        supportedVersions: asArray(supportedVersions).map(String),
        capabilities: {},
        ttlMs: 0,
        cacheScope: 'private',
      };
    default:
      return {};
  }
}
