import { isObject, type JsonObject } from '../util/json.js';

export type RequestId = string | number;

export interface RpcError {
  readonly code: number;
  readonly message: string;
  readonly data?: unknown;
}

export interface RpcNotification {
  readonly jsonrpc: '2.0';
  readonly method: string;
  readonly params?: JsonObject;
}

/** A request is a notification with an id, so a function that takes an `RpcNotification` takes either. */
export interface RpcRequest extends RpcNotification {
  readonly id: RequestId;
}

export interface RpcResponse {
  readonly jsonrpc: '2.0';
  readonly id?: RequestId | null;
  readonly result?: unknown;
  readonly error?: unknown;
}

export type RpcMessage = RpcRequest | RpcNotification | RpcResponse;

/** What goes on the wire as one unit: a message, or the replies to a batch. */
export type Outgoing = RpcMessage | readonly RpcResponse[];

export const ErrorCode = {
  parseError: -32700,
  invalidRequest: -32600,
  methodNotFound: -32601,
  invalidParams: -32602,
  internalError: -32603,
  resourceNotFound: -32002,
  headerMismatch: -32020,
  missingCapability: -32021,
  unsupportedVersion: -32022,
  urlElicitationRequired: -32042,
} as const;

export function isRequestId(value: unknown): value is RequestId {
  return typeof value === 'string' || typeof value === 'number';
}

/** Checks only the JSON-RPC frame. Unknown members are allowed, because real peers send them. */
export function isMessage(value: unknown): value is RpcMessage {
  if (!isObject(value) || value.jsonrpc !== '2.0') return false;
  if (!('method' in value)) return 'result' in value || 'error' in value;
  return (
    typeof value.method === 'string' &&
    (value.id === undefined || isRequestId(value.id)) &&
    (value.params === undefined || value.params === null || isObject(value.params))
  );
}

export function isResponse(message: RpcMessage): message is RpcResponse {
  return !('method' in message);
}

export function isRequest(message: RpcMessage): message is RpcRequest {
  return 'method' in message && 'id' in message;
}

export function notification(method: string, params?: JsonObject): RpcNotification {
  return { jsonrpc: '2.0', method, params };
}
