import type { AuditConfig } from '../config/schema.js';
import type { Operation } from '../core/recorder.js';
import { methodInfo } from '../protocol/methods.js';
import type { JsonObject } from '../util/json.js';
import { stringifyJson } from '../util/wire-json.js';
import type { Redaction } from './redaction.js';
import { truncateToBytes } from './truncate.js';

/** Builds the event's `data`: the arguments and the result, as far as the config asks for them. */
export function buildPayload(
  { kind, method, params, outcome }: Operation,
  config: AuditConfig,
  redaction: Redaction,
): JsonObject | undefined {
  // A workflow event has no data, because the events of the composite tool and of its calls have it all.
  if (kind === 'workflow') return undefined;
  const { includeRequestData, includeResponseData, maxDataSize } = config;
  const sent = methodInfo(method).hasArguments ? params?.arguments : params;
  if (!includeRequestData && (includeResponseData || outcome.failure)) redaction.noteSecretsIn(sent);
  const request =
    includeRequestData && sent !== undefined ? fit(redaction.request(sent), maxDataSize) : undefined;
  const response =
    includeResponseData && outcome.result ? fit(redaction.response(outcome.result), maxDataSize) : undefined;
  return request === undefined && response === undefined ? undefined : { request, response };
}

function fit(value: unknown, maxBytes: number): unknown {
  const json = stringifyJson(value);
  const size = Buffer.byteLength(json);
  return size <= maxBytes ? value : { truncated: true, size, preview: truncateToBytes(json, maxBytes) };
}
