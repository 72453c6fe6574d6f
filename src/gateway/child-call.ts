import { randomUUID } from 'node:crypto';
import type { Call, ClientChannel, SendRequest } from '../core/call.js';
import { Failure } from '../core/failure.js';
import { ErrorCode } from '../protocol/jsonrpc.js';

const refuseRequest: SendRequest = async (method) => {
  throw new Failure('invalid_request', `The client cannot answer this ${method}`, {
    code: ErrorCode.methodNotFound,
  });
};

/**
 * Builds a tool call that the gateway makes on a caller's behalf. Its channel can always send requests, so a
 * backend's `input_required` rounds are completed inside the child call, and the client sees only the rounds of the
 * parent.
 */
export function createChildCall(
  parent: Call,
  parts: Pick<Call, 'params' | 'cancellation' | 'step'> & Pick<ClientChannel, 'notify'>,
): Call {
  const { id: parentId, caller, channel, trace } = parent;
  const { params, cancellation, step, notify } = parts;
  return {
    ...{ id: randomUUID(), parentId, isNotification: false, method: 'tools/call' },
    ...{ params, caller, cancellation, trace, step },
    channel: { notify, request: channel.request ?? refuseRequest },
  };
}
