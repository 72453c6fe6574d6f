import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import type { JSONRPCMessage, JSONRPCRequest } from '@modelcontextprotocol/sdk/types.js';
import { Cancellation } from '../../core/cancellation.js';
import { Failure, toFailure } from '../../core/failure.js';
import { ErrorCode } from '../../protocol/jsonrpc.js';
import type { ServerInfo } from '../../protocol/mcp.js';
import { errorMessage } from '../../util/errors.js';
import { asArray, asObject, asString, type JsonObject } from '../../util/json.js';
import { Undelivered } from '../failures.js';
import type { Rpc, RpcOptions } from '../rpc.js';

/**
 * The gateway does not validate tool results. The SDK's default would set up a schema compiler for each connection.
 */
export const NO_VALIDATOR = {
  getValidator(): never {
    throw new Error('the gateway validates no results');
  },
};

type OptionsFor = (method: string) => Omit<RpcOptions, 'cancellation'>;

/**
 * Adapts the gateway's transport to the `Transport` of an SDK `Client`, 1.x or 2.x. The client's requests share the
 * transport with the calls that the gateway relays, so they take their ids from the same counter.
 */
export class SdkTransport implements Transport {
  onmessage: Transport['onmessage'];
  onclose: Transport['onclose'];
  /** If this is set, the client connects without a handshake. */
  sessionId: string | undefined;
  /** The latest result with all its fields. The client gets only those that it needs. */
  private result: JsonObject = {};
  /** Why the latest request failed. The client's own error does not keep the HTTP status. */
  private failure: Failure | undefined;
  private readonly requests = new Map<unknown, Cancellation>();
  private isClosed = false;

  constructor(
    private readonly rpc: Rpc,
    private readonly optionsFor: OptionsFor,
  ) {}

  /** What the server said about itself in the handshake that has just ended. */
  serverInfo(revision = String(this.result.protocolVersion)): ServerInfo {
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
      // If the request itself succeeded, the client has found no revision in common with the server.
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
    if (!('method' in message)) this.rpc.send({ ...message, id: fromSdkId(message.id) });
    else if ('id' in message) void this.request(message);
    else if (message.method !== 'notifications/cancelled') await this.rpc.transport.send(message);
    else
      this.requests
        .get(message.params?.requestId)
        ?.cancel(new Failure('cancelled', String(message.params?.reason)));
  }

  /**
   * This leaves the gateway's transport open, so that a process which has refused one era's handshake can get the
   * other's.
   */
  async close(): Promise<void> {
    if (this.isClosed) return;
    this.isClosed = true;
    for (const request of this.requests.values())
      request.cancel(this.rpc.closed.reason ?? new Failure('cancelled', 'The client was closed'));
    this.onclose?.();
  }

  setProtocolVersion(version: string): void {
    this.rpc.transport.setRevision?.(version);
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

/**
 * Encodes a server's request id for the client. The SDK refuses some ids that servers use, and cannot cancel the id
 * 0.
 */
export function toSdkId(id: unknown): string {
  return JSON.stringify(id);
}

function fromSdkId(id: unknown): string | number {
  return JSON.parse(String(id));
}

/**
 * Builds a result that the SDK accepts. It refuses one with a missing or misplaced field, which many working
 * servers send.
 */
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
