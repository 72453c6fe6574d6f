import type { JsonObject } from '../util/json.js';
import type { Caller, ClientChannel, RequestOptions } from './call.js';

/** The one client that a backend's message is for. */
export interface Recipient {
  readonly caller: Caller;
  readonly channel: ClientChannel;
  /** The backend that sent the message. It is missing if the gateway itself did. */
  readonly backend?: string;
  /** The call that the message belongs to, if that is certain. */
  readonly parentId?: string;
}

/** Everything that is sent to a client, other than a reply, goes through the relay, which records it. */
export interface Relay {
  notify(to: Recipient, method: string, params: JsonObject): void;
  request(to: Recipient, method: string, params: JsonObject, options: RequestOptions): Promise<JsonObject>;
}
