import { LRUCache } from 'lru-cache';
import type { Caller, Sender } from '../../core/call.js';
import { Failure, headerMismatch, methodNotFound } from '../../core/failure.js';
import { Capabilities } from '../../protocol/capabilities.js';
import {
  ErrorCode,
  isMessage,
  isRequest,
  isResponse,
  type RpcNotification,
  type RpcRequest,
} from '../../protocol/jsonrpc.js';
import { eraOf, MODERN_REVISION, parseImplementation, parseLogLevel } from '../../protocol/mcp.js';
import { MetaKey, readMeta } from '../../protocol/meta.js';
import { methodInfo } from '../../protocol/methods.js';
import { decodeHeaderValue, mirroredName } from '../../protocol/mirrored-headers.js';
import { badRequest } from '../dispatcher.js';

// Reads and checks the envelope of a 2026-07-28 message: what it says about itself in its `_meta` and its headers.

const MAX_KNOWN_ENVELOPES = 1000;
const MAX_KNOWN_ENVELOPE_CHARS = 4096;
const RESERVED_META_PREFIX = 'io.modelcontextprotocol/';

/** The headers in which a request over Streamable HTTP repeats its body. */
export interface MirroredHeaders {
  readonly revision: string | undefined;
  readonly method: string | undefined;
  readonly name: string | undefined;
  readonly params: Readonly<Record<string, string>>;
}

/** Whether the message, or its `MCP-Protocol-Version` header, claims 2026-07-28 or later. */
export function claimsModern(input: unknown, revisionHeader?: string): input is RpcNotification {
  if (!isMessage(input) || isResponse(input)) return false;
  return eraOf(revisionHeader) === 'modern' || MetaKey.protocolVersion in readMeta(input.params ?? {});
}

export function readCaller({ params }: RpcNotification, sender: Sender): Caller {
  const meta = readMeta(params ?? {});
  return {
    user: sender.user,
    source: sender.source,
    passthrough: sender.passthrough,
    capabilities: Capabilities.from(meta[MetaKey.clientCapabilities]),
    revision: MODERN_REVISION,
    client: parseImplementation(meta[MetaKey.clientInfo]),
    logLevel: parseLogLevel(meta[MetaKey.logLevel]),
  };
}

/** Validates envelopes with the SDK. A client sends the same envelope each time, so valid ones are cached. */
export class EnvelopeValidator {
  private readonly valid = new LRUCache<string, true>({ max: MAX_KNOWN_ENVELOPES });

  /** Returns the reason to refuse the message, or undefined if it may become a call. */
  async validate(
    message: RpcNotification,
    headers: MirroredHeaders | undefined,
  ): Promise<Failure | undefined> {
    const envelope = cacheKey(message, headers);
    if (envelope === undefined || !this.valid.get(envelope)) {
      const refusal = await validateWithSdk(message, headers);
      if (refusal) return refusal;
      if (envelope !== undefined) this.valid.set(envelope, true);
    }
    if (!isRequest(message)) return undefined;
    if (methodInfo(message.method).onlyIn === 'legacy') return methodNotFound(message.method);
    return headers && checkMirroredHeaders(message, headers);
  }
}

/** A key that covers everything the SDK checks in an ordinary request. It is undefined for any other message. */
function cacheKey(message: RpcNotification, headers: MirroredHeaders | undefined): string | undefined {
  const meta = readMeta(message.params ?? {});
  const isId = (id: unknown): boolean => typeof id === 'string' || Number.isSafeInteger(id);
  const hasPlainFrame = isRequest(message) && isId(message.id) && Object.keys(message).length === 4;
  if (!hasPlainFrame || (meta.progressToken !== undefined && !isId(meta.progressToken))) return undefined;
  const parts: unknown[] = [message.method, headers?.revision, headers?.method];
  for (const key in meta) if (key.startsWith(RESERVED_META_PREFIX)) parts.push(key, meta[key]);
  const text = JSON.stringify(parts);
  return text.length <= MAX_KNOWN_ENVELOPE_CHARS ? text : undefined;
}

async function validateWithSdk(
  message: RpcNotification,
  headers: MirroredHeaders | undefined,
): Promise<Failure | undefined> {
  // Loading this takes a seventh of the start-up time, and a gateway with only legacy clients never needs it.
  const { classifyInboundRequest } = await import('@modelcontextprotocol/server');
  const result = classifyInboundRequest({
    httpMethod: 'POST',
    protocolVersionHeader: headers?.revision,
    mcpMethodHeader: headers?.method,
    body: message,
  });
  if (result.kind === 'reject') {
    return new Failure('invalid_request', result.message, {
      status: result.httpStatus,
      code: result.code,
      data: result.data,
    });
  }
  if (result.kind === 'legacy')
    return badRequest('initialize must not carry a protocol version in its _meta', ErrorCode.invalidParams);
  const requested = result.classification.revision;
  if (requested === MODERN_REVISION) return undefined;
  return new Failure('invalid_request', 'Unsupported protocol version', {
    status: 400,
    code: ErrorCode.unsupportedVersion,
    data: { supported: [MODERN_REVISION], requested },
  });
}

function checkMirroredHeaders({ method, params }: RpcRequest, headers: MirroredHeaders): Failure | undefined {
  if (headers.revision === undefined) return headerMismatch('the MCP-Protocol-Version header is missing');
  if (headers.method === undefined) return headerMismatch('the Mcp-Method header is missing');
  const name = mirroredName(method, params ?? {});
  if (name === undefined) return undefined;
  if (headers.name === undefined) return headerMismatch('the Mcp-Name header is missing');
  return decodeHeaderValue(headers.name) === name
    ? undefined
    : headerMismatch('Mcp-Name names something else');
}
