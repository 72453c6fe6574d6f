import {
  type ClientChannel,
  failed,
  type Middleware,
  type Outcome,
  type RoutedCall,
} from '../../core/call.js';
import { Failure } from '../../core/failure.js';
import type { Peers } from '../../core/store.js';
import { methodInfo } from '../../protocol/methods.js';
import { asObject, asString, type JsonObject } from '../../util/json.js';
import type { Round } from './parked-call.js';
import { ParkedCalls, type ParkedCallsOptions } from './parked-calls.js';

const HANDLE_PREFIX = 'vmcp-parked:';

export interface Parking {
  readonly middleware: Middleware<RoutedCall>;
  /** Cancels every parked call at shutdown, and resolves when their events are written. */
  abandonAll(): Promise<void>;
}

/**
 * For a client that takes only `input_required`. When a backend sends a request during a call, the call is parked:
 * it stays open at the backend while the client gets the request as a result, and it resumes with the client's
 * retry.
 */
export function createParking(options: ParkedCallsOptions, peers: Peers): Parking {
  const calls = new ParkedCalls(options, `${HANDLE_PREFIX}${peers.id}:`);

  peers.on('resume', async (body, { cancellation, onProgress }) => {
    const params = asObject(body.params);
    const channel: ClientChannel = { notify: (method, params) => onProgress?.({ method, params }) };
    const round = { params, cancellation, channel };
    const { result, failure, recordedAs } = await calls.resume(String(params.requestState), round);
    // A replica of an earlier release does not set `wantsRecordedAs`, and would pass this message on to its client.
    if (recordedAs && body.wantsRecordedAs) onProgress?.({ recordedAs });
    if (failure) throw failure;
    return result;
  });

  const middleware: Middleware<RoutedCall> = (next) => (call) => {
    if (!methodInfo(call.method).mayRequireInput) return next(call);
    const handle = asString(call.params.requestState);
    if (handle?.startsWith(HANDLE_PREFIX)) {
      const [, replica = ''] = handle.split(':');
      return replica !== peers.id ? resumeAt(peers, replica, call) : calls.resume(handle, call);
    }
    return call.caller.capabilities.acceptsServerRequests ? calls.start(call, next) : next(call);
  };
  const abandonAll = (): Promise<void> =>
    calls.abandonAll(new Failure('cancelled', 'The gateway shut down before the client answered'));
  return { middleware, abandonAll };
}

/**
 * Resumes a call that another replica has parked. This replica authorizes and records the retry, and sends only its
 * params.
 */
async function resumeAt(
  peers: Peers,
  replica: string,
  { params, cancellation, channel }: Round,
): Promise<Outcome> {
  let recordedAs: string | undefined;
  const onProgress = (message: JsonObject): void => {
    if (typeof message.recordedAs === 'string') recordedAs = message.recordedAs;
    else channel.notify(String(message.method), asObject(message.params));
  };
  const outcome = await peers
    .request(replica, 'resume', { params, wantsRecordedAs: true }, { cancellation, onProgress })
    .then((result): Outcome => ({ result }), failed);
  return { ...outcome, recordedAs };
}
