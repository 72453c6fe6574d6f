import type { Middleware, RoutedCall } from '../../core/call.js';
import { type Failure, headerMismatch } from '../../core/failure.js';
import { decodeHeaderValue, mirroredParams, mirroredValue } from '../../protocol/mirrored-headers.js';

/**
 * Checks that the `Mcp-Param-*` headers agree with the arguments, because a proxy in front may act on the headers.
 */
export const checkParamHeaders: Middleware<RoutedCall> = (next) => (call) => {
  const failure = findMismatch(call);
  return failure ? Promise.resolve({ failure }) : next(call);
};

function findMismatch({ paramHeaders, route, params }: RoutedCall): Failure | undefined {
  if (!paramHeaders || !route.tool) return undefined;
  for (const param of mirroredParams(route.tool.listed) ?? []) {
    const value = mirroredValue(param, params.arguments);
    if (value === undefined) continue;
    const header = paramHeaders[param.header];
    const argument = `the argument "${param.path.join('.')}"`;
    if (header === undefined) return headerMismatch(`${argument} has no ${param.header} header`);
    const text = decodeHeaderValue(header);
    const agrees =
      typeof value === 'number'
        ? /^-?\d+(\.\d+)?$/.test(text ?? '') && Number(text) === value
        : text === value;
    if (!agrees) return headerMismatch(`${param.header} differs from ${argument}`);
  }
  return undefined;
}
