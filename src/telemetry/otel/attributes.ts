import type { Outcome, Route, Source } from '../../core/call.js';
import type { Labels } from '../../core/observer.js';
import { isClientMethod, methodInfo } from '../../protocol/methods.js';

// Every label and span name comes from a fixed list or from the catalog, never from a client.

const HTTP_METHODS = new Set(['POST', 'GET', 'DELETE']);

export const TRANSPORTS: Readonly<Record<Source['transport'], string>> = {
  http: 'streamable-http',
  sse: 'sse',
  stdio: 'stdio',
  none: 'none',
};

export function knownMethod(method: string | undefined): string {
  return method === undefined ? 'unknown' : isClientMethod(method) ? method : 'other';
}

export function knownHttpMethod(method: string | undefined): string {
  return method === undefined ? '' : HTTP_METHODS.has(method) ? method : 'other';
}

export function actionLabel(method: string): string {
  return methodInfo(method).action ?? 'other';
}

export function networkLabel(transport: string | undefined): string {
  return transport === 'stdio' ? 'pipe' : 'tcp';
}

export function errorTypeLabel({ failure, result }: Outcome): string | undefined {
  return failure?.reason ?? (result?.isError === true ? 'tool_error' : undefined);
}

/**
 * OpenTelemetry's attributes for the tool or prompt of a routed call. A resource gets none, because the client
 * chooses its URI.
 */
export function itemLabels(method: string | undefined, route: Route | undefined): Labels {
  if (route?.name === undefined) return {};
  return method === 'tools/call'
    ? { 'gen_ai.operation.name': 'execute_tool', 'gen_ai.tool.name': route.name }
    : { 'gen_ai.prompt.name': route.name };
}
