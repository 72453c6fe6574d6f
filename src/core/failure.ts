import { ErrorCode, type RpcError } from '../protocol/jsonrpc.js';
import type { Era } from '../protocol/mcp.js';
import { asObject, asString } from '../util/json.js';

/** Each `failure_reason` of an audit event, with the JSON-RPC error code that it has by default. */
const DEFAULT_CODES = {
  unauthenticated: 401,
  denied: 403,
  rate_limited: 429,
  invalid_request: ErrorCode.invalidRequest,
  not_found: ErrorCode.invalidParams,
  backend_error: ErrorCode.internalError,
  backend_unavailable: ErrorCode.internalError,
  timeout: ErrorCode.internalError,
  cancelled: ErrorCode.internalError,
  internal_error: ErrorCode.internalError,
} as const;

export type FailureReason = keyof typeof DEFAULT_CODES;

export const FAILURE_REASONS = Object.keys(DEFAULT_CODES);

interface FailureDetail {
  readonly code?: number;
  readonly data?: unknown;
  /** The HTTP status, if the failure is not sent as a JSON-RPC error in a 200 response. */
  readonly status?: number;
  readonly cause?: unknown;
}

/** Any way in which an operation can go wrong. Its message is safe for the client to read. */
export class Failure extends Error {
  readonly code: number;
  readonly data: unknown;
  readonly status: number | undefined;

  constructor(
    readonly reason: FailureReason,
    message: string,
    detail: FailureDetail = {},
  ) {
    super(message, { cause: detail.cause });
    this.code = detail.code ?? DEFAULT_CODES[reason];
    this.data = detail.data;
    this.status = detail.status;
    // Until it is read or replaced, V8's stack trace keeps its functions' variables alive, which may include a
    // whole request.
    this.stack = `Failure: ${message}`;
  }
}

/** The failure of a tool call that is over `rateLimiting`. The message is ToolHive's. */
export class RateLimited extends Failure {
  constructor(retryAfterSeconds: number) {
    super('rate_limited', 'Rate limit exceeded', { data: { retryAfterSeconds } });
  }
}

/** Anything thrown that is not a `Failure` is a bug. Its message goes to the log and stays out of the reply. */
export function toFailure(error: unknown): Failure {
  return error instanceof Failure ? error : new Failure('internal_error', 'Internal error', { cause: error });
}

export function invalidParams(message: string): Failure {
  return new Failure('invalid_request', message, { code: ErrorCode.invalidParams });
}

export function methodNotFound(method: string): Failure {
  return new Failure('not_found', `Method not found: ${method}`, { code: ErrorCode.methodNotFound });
}

export function headerMismatch(problem: string): Failure {
  return new Failure('invalid_request', `The request's headers and body disagree: ${problem}`, {
    code: ErrorCode.headerMismatch,
    status: 400,
  });
}

export function overLimit(what: string, key: string, limit: number, status?: number): Failure {
  const message = `Too many ${what}: the limit is ${limit}. Try again later, or raise limits.${key}`;
  return new Failure('rate_limited', message, { status });
}

/** Builds a failure from a peer's JSON-RPC `error` member, even if that is malformed. */
export function peerError(error: unknown): Failure {
  const { code, message, data } = asObject(error);
  return new Failure('backend_error', asString(message) ?? asString(error) ?? 'Unknown error', {
    code: typeof code === 'number' && Number.isInteger(code) ? code : undefined,
    data,
  });
}

export function isPeerError(error: unknown, code?: number): error is Failure {
  return (
    error instanceof Failure &&
    error.reason === 'backend_error' &&
    (code === undefined || error.code === code)
  );
}

/** A failure as a peer receives it. */
export interface WireFailure {
  readonly status: number;
  readonly error: RpcError;
}

/** The one mapping from a failure to what a peer of the given era receives. */
export function toWire(failure: Failure, era: Era): WireFailure {
  const code = errorCodeForEra(era, failure);
  return {
    status: failure.status ?? (era === 'modern' ? modernStatus(failure) : 200),
    error: { code, message: failure.message, data: failure.data },
  };
}

function errorCodeForEra(era: Era, { code, reason }: Failure): number {
  // From a backend, these two codes are about the gateway's own request, and would mislead the client.
  const isAboutHop = code === ErrorCode.headerMismatch || code === ErrorCode.unsupportedVersion;
  if (isAboutHop && reason === 'backend_error') return ErrorCode.internalError;
  if (era === 'legacy') return code === ErrorCode.missingCapability ? ErrorCode.internalError : code;
  return code === ErrorCode.resourceNotFound ? ErrorCode.invalidParams : code;
}

function modernStatus({ code, reason }: Failure): number {
  if (code === ErrorCode.missingCapability) return 400;
  return code === ErrorCode.methodNotFound && reason === 'not_found' ? 404 : 200;
}

export function shuttingDown(): Failure {
  return new Failure('backend_unavailable', 'The gateway is shutting down', { status: 503 });
}
