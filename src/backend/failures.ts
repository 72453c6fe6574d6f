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

export interface HttpReply {
  readonly status: number;
  /** Undefined when the reply was an event stream. */
  readonly body?: string;
  /** What a person can do, if the backend wants more scopes than the token has. */
  readonly remedy?: string;
}

/** An HTTP reply outside 2xx. Of its body only a JSON-RPC error is kept, since other text may echo a credential. */
export class HttpRefusal extends Failure {
  readonly httpStatus: number;
  /** The id of the request that the body's JSON-RPC error answers. */
  readonly answers: unknown;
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
    this.answers = id;
    this.aboutCredentials = aboutCredentials;
  }
}

/** The gateway could not get the token that the backend needs. */
export class NoCredential extends Failure {
  /** `isOutage` is for when the token's issuer failed, and did not refuse. */
  constructor(
    backend: string,
    problem: string,
    readonly isOutage = false,
  ) {
    super('backend_unavailable', unavailable(backend, problem).message);
  }
}

/** Such a failure says nothing of whether the backend works for callers with other credentials. */
export function isAboutCredentials(error: unknown): boolean {
  return error instanceof HttpRefusal
    ? error.aboutCredentials
    : error instanceof NoCredential && !error.isOutage;
}

/** The backend's list of mirrored arguments has changed; it has not run the call. */
export class StaleToolSchema extends Failure {
  constructor(problem: string) {
    super('backend_error', `The backend refused the gateway's request: ${problem}`);
  }
}
