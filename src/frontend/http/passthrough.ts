import type { IncomingMessage } from 'node:http';
import type { PassthroughHeaders } from '../../core/call.js';
import type { User } from '../../core/user.js';
import { isTracingHeader } from '../../protocol/trace-context.js';
import { sha256Hex } from '../../util/digest.js';

/**
 * Reads the first value of each header that `passthroughHeaders` names. A value that contains the caller's token is
 * left out.
 */
export function readPassthroughHeaders(
  request: IncomingMessage,
  names: readonly string[],
  { token }: User,
): PassthroughHeaders | undefined {
  if (names.length === 0) return undefined;
  const all = names.flatMap((name) => {
    const value = request.headersDistinct[name]?.[0];
    return value === undefined || (token && value.includes(token)) ? [] : [[name, value] as const];
  });
  const credentials = all.filter(([name]) => !isTracingHeader(name));
  return {
    all: Object.fromEntries(all),
    credentials: Object.fromEntries(credentials),
    digest: credentials.length > 0 ? sha256Hex(JSON.stringify(credentials)) : '',
  };
}
