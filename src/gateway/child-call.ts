import { randomUUID } from 'node:crypto';
import type { Call, ClientChannel, SendRequest } from '../core/call.js';
import { Failure } from '../core/failure.js';
import { ErrorCode } from '../protocol/jsonrpc.js';

const cannotAsk: SendRequest = async (method) => {
  throw new Failure('invalid_request', `The client cannot answer this ${method}`, {
    code: ErrorCode.methodNotFound,
  });
};

/**
 * A tool call that the gateway makes on a caller's behalf. Its line can always be asked, so its
 * rounds are played out inside it, and only the parent's reach the client.
 */
export function childOf(
  parent: Call,
  own: Pick<Call, 'params' | 'cancellation' | 'step'> & Pick<ClientChannel, 'notify'>,
): Call {
  const { id: parentId, caller, channel: line, trace } = parent;
  const { params, cancellation, step, notify } = own;
  return {
    ...{ id: randomUUID(), parentId, isNotification: false, method: 'tools/call' },
    ...{ params, caller, cancellation, trace, step },
    channel: { notify, request: line.request ?? cannotAsk },
  };
}
