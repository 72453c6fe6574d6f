import type { Settings } from '../config/schema.js';
import { type Caller, failed, type Outcome } from '../core/call.js';
import { withDeadline } from '../core/deadline.js';
import { Failure } from '../core/failure.js';
import { auditUnavailable, type Operation, type Recorder } from '../core/recorder.js';
import type { Recipient, Relay } from '../core/relay.js';
import { ErrorCode } from '../protocol/jsonrpc.js';
import { LOG_LEVELS, parseLogLevel } from '../protocol/mcp.js';
import type { JsonObject } from '../util/json.js';

/** Delivers notifications and requests to a client, if that client can take them, and records each one. */
export function createRelay(recorder: Recorder, settings: Settings): Relay {
  const record = (
    { caller, backend, parentId }: Recipient,
    operation: Pick<Operation, 'kind' | 'method' | 'params' | 'startedAt' | 'outcome'>,
  ): Promise<boolean> => recorder.record({ ...operation, caller, parentId, toClient: { backend } });

  return {
    notify(to, method, params) {
      if (method === 'notifications/message' && !wantsLog(to.caller, params)) return;
      // While audit events cannot be written, a backend's notifications are dropped, because there may be any
      // number of them. The gateway's own list changes are few, and must not be missed.
      if (recorder.isRefusing && to.backend !== undefined) return;
      void record(to, {
        kind: 'notification',
        method,
        params,
        startedAt: performance.now(),
        outcome: { result: {} },
      });
      to.channel.notify(method, params);
    },

    async request(to, method, params, { cancellation, onProgress }) {
      if (recorder.isRefusing) throw auditUnavailable();
      const startedAt = performance.now();
      const timeout = settings().operational.timeouts.question;
      const limit = { waitingFor: 'The client', timeout, key: 'operational.timeouts.question' };
      const outcome = await withDeadline(limit, cancellation, async (deadline): Promise<Outcome> => {
        if (!to.channel.request || !to.caller.capabilities.canAnswer(method, params)) {
          throw new Failure('invalid_request', `The client cannot answer this ${method}`, {
            code: ErrorCode.methodNotFound,
          });
        }
        return { result: await to.channel.request(method, params, { cancellation: deadline, onProgress }) };
      }).catch(failed);
      if (!(await record(to, { kind: 'request', method, params, startedAt, outcome })))
        throw auditUnavailable();
      if (outcome.failure) throw outcome.failure;
      return outcome.result;
    },
  };
}

/** A session gets every log message until it sets a level. A caller without a session gets none unless it asks. */
function wantsLog({ session, logLevel }: Caller, message: JsonObject): boolean {
  const threshold = session ? (session.logLevel ?? 'debug') : logLevel;
  const level = parseLogLevel(message.level) ?? 'info';
  return threshold !== undefined && LOG_LEVELS.indexOf(level) >= LOG_LEVELS.indexOf(threshold);
}
