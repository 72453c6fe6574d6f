import { failed, type Layer, type Line, type Outcome, type RoutedCall } from '../../core/call.js';
import { Failure } from '../../core/failure.js';
import { type JsonObject, objectOf, stringOf } from '../../core/json.js';
import { ROUND_METHODS } from '../../core/protocol.js';
import type { Peers } from '../../core/replicas.js';
import type { Round } from '../parked-call.js';
import { ParkedCalls, type ParkedCallsOptions } from '../parked-calls.js';

const HANDLE_PREFIX = 'vmcp-parked:';

export interface Parking {
  readonly layer: Layer<RoutedCall>;
  /** For a shutdown: each parked call still has events to write. */
  abandonAll(): Promise<void>;
}

/** For a client that takes `input_required`: holds the call of a backend that asks mid-call, until the retry. */
export function createParking(options: ParkedCallsOptions, peers: Peers | undefined): Parking {
  const calls = new ParkedCalls(options, `${HANDLE_PREFIX}${peers?.id ?? ''}:`);

  peers?.on('resume', async (body, { cancellation, onProgress }) => {
    const params = objectOf(body.params);
    const line: Line = { notify: (method, params) => onProgress?.({ method, params }) };
    const round = { params, cancellation, line };
    const { result, failure, recordedAs } = await calls.resume(String(params.requestState), round);
    // A replica of an earlier release does not ask for this, and would pass it on to its client.
    if (recordedAs && body.wantsRecordedAs) onProgress?.({ recordedAs });
    if (failure) throw failure;
    return result;
  });

  const layer: Layer<RoutedCall> = (next) => (call) => {
    if (call.line.ask || !ROUND_METHODS.includes(call.method)) return next(call);
    const handle = stringOf(call.params.requestState);
    if (handle?.startsWith(HANDLE_PREFIX)) {
      const [, replica = ''] = handle.split(':');
      return peers && replica !== peers.id ? resumeAt(peers, replica, call) : calls.resume(handle, call);
    }
    return call.caller.capabilities.answersQuestions ? calls.start(call, next) : next(call);
  };
  const abandonAll = (): Promise<void> =>
    calls.abandonAll(new Failure('cancelled', 'The gateway shut down before the client answered'));
  return { layer, abandonAll };
}

/** The round is authorized and recorded here, and only its params and its outcome travel. */
async function resumeAt(
  peers: Peers,
  replica: string,
  { params, cancellation, line }: Round,
): Promise<Outcome> {
  let recordedAs: string | undefined;
  const onProgress = (message: JsonObject): void => {
    if (typeof message.recordedAs === 'string') recordedAs = message.recordedAs;
    else line.notify(String(message.method), objectOf(message.params));
  };
  const outcome = await peers
    .ask(replica, 'resume', { params, wantsRecordedAs: true }, { cancellation, onProgress })
    .then((result): Outcome => ({ result }), failed);
  return { ...outcome, recordedAs };
}
