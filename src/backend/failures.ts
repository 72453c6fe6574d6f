import { Failure, peerError } from '../core/failure.js';
import { asObject, isObject } from '../util/json.js';
import { tryParseJson } from '../util/wire-json.js';

export function unavailable(backend: string, problem: string): Failure {
  return new Failure('backend_unavailable', `Backend "${backend}" is unavailable: ${problem}`);
}

/** The backend certainly did not run the request, so it is safe to send again on a new connection. */
export class Undelivered extends Failure {
  constructor(why: Failure) {
    super('backend_unavailable', why.message);
  }
}

/** The parts of an HTTP response that a failure is built from. */
export interface HttpReply {
  readonly status: number;
  /** It is undefined if the response was an event stream. */
  readonly body?: string;
  /** What a person can do, if the backend wants more scopes than the token has. */
  readonly remedy?: string;
}

/**
 * An HTTP response outside 2xx. Only a JSON-RPC error is kept from its body, because other text may echo a
 * credential.
 */
export class HttpRefusal extends Failure {
  readonly httpStatus: number;
  /** The id of the request that the body's JSON-RPC error answers. */
  readonly requestId: unknown;
  readonly aboutCredentials: boolean;

  constructor(backend: string, { status, body = '', remedy }: HttpReply) {
    const aboutCredentials = status === 401 || status === 403;
    const { id, error } = asObject(aboutCredentials ? undefined : tryParseJson(body));
    const advice = aboutCredentials ? `. ${remedy ?? 'Check its credentials'}` : '';
    const { reason, message, code, data } =
      isObject(error) && typeof error.code === 'number'
        ? peerError(error)
        : unavailable(backend, `it answered HTTP ${status}${advice}`);
    super(reason, message, { code, data });
    this.httpStatus = status;
    this.requestId = id;
    this.aboutCredentials = aboutCredentials;
  }
}

/** The gateway could not get the token that the backend needs. */
export class NoCredential extends Failure {
  /** `isOutage` means that the token's issuer failed, as opposed to refusing. */
  constructor(
    backend: string,
    problem: string,
    readonly isOutage = false,
  ) {
    super('backend_unavailable', unavailable(backend, problem).message);
  }
}

/** Whether a failure is about credentials. If so, the backend may still work for callers with other ones. */
export function isAboutCredentials(error: unknown): boolean {
  return error instanceof HttpRefusal
    ? error.aboutCredentials
    : error instanceof NoCredential && !error.isOutage;
}

/** The backend's `x-mcp-header` annotations have changed since it was listed, so it has not run the call. */
export class StaleToolSchema extends Failure {
  constructor(problem: string) {
    super('backend_error', `The backend refused the gateway's request: ${problem}`);
  }
}
