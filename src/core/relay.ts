import type { JsonObject } from '../util/json.js';
import type { Caller, ClientChannel, RequestOptions } from './call.js';

/** The one client that a backend's message is for. */
export interface Recipient {
  readonly caller: Caller;
  readonly channel: ClientChannel;
  /** The backend that speaks; missing when the gateway itself does. */
  readonly backend?: string;
  /** The call that the message belongs to, when that is certain. */
  readonly parentId?: string;
}

/** The way back: everything sent to a client, other than a reply, goes through here. */
export interface Relay {
  notify(to: Recipient, method: string, params: JsonObject): void;
  request(to: Recipient, method: string, params: JsonObject, options: RequestOptions): Promise<JsonObject>;
}
