import { styleText } from 'node:util';
import type { LineSink } from '../core/logger.js';
import { asObject, type JsonObject } from '../util/json.js';
import { printable } from '../util/strings.js';

type Colour = 'gray' | 'green' | 'yellow' | 'red' | 'cyan';
type Paint = (colour: Colour, text: string) => string;

const LEVEL_COLOURS: Readonly<Record<string, Colour>> = {
  debug: 'gray',
  info: 'green',
  warn: 'yellow',
  error: 'red',
};

/** Formats log lines and audit events for people to read. */
export function prettySink(sink: LineSink, coloured: boolean): LineSink {
  const paint: Paint = (colour, text) => (coloured ? styleText(colour, text) : text);
  return {
    write(line) {
      const record = asObject(JSON.parse(line));
      // Checkpoints are left out, because this format cannot be verified.
      if (record.msg === 'audit_checkpoint') return Promise.resolve(true);
      return sink.write(record.level === 'AUDIT' ? auditLine(record, paint) : logLine(record, paint));
    },
  };
}

function logLine({ level, ts, msg, caller: _caller, ...details }: JsonObject, paint: Paint): string {
  const label = paint(LEVEL_COLOURS[String(level)] ?? 'gray', String(level).toUpperCase().padEnd(5));
  const time = paint('gray', timeOfDay(Number(ts) * 1000));
  return [time, label, printable(String(msg)), ...pairs(details, paint)].join(' ');
}

function auditLine(event: JsonObject, paint: Paint): string {
  const target = asObject(event.target);
  const extra = asObject(asObject(event.metadata).extra);
  const details = {
    component: event.component,
    target: target.name ?? target.method ?? target.endpoint,
    user: asObject(event.subjects).user,
    ms: extra.duration_ms,
    direction: extra.direction,
    reason: extra.failure_reason,
    error: extra.jsonrpc_error_message,
    ...asObject(event.data),
    id: event.audit_id,
  };
  return [
    paint('gray', timeOfDay(Date.parse(String(event.time)))),
    paint('cyan', 'AUDIT'),
    ...(event.outcome
      ? [event.type, paint(event.outcome === 'success' ? 'green' : 'red', String(event.outcome))]
      : ['intent']),
    ...pairs(details, paint),
  ].join(' ');
}

function pairs(details: JsonObject, paint: Paint): string[] {
  return Object.entries(details)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => {
      const isWord = typeof value === 'string' && /^[^\s"]+$/.test(value);
      return paint('gray', `${key}=`) + printable(isWord ? value : JSON.stringify(value));
    });
}

function timeOfDay(milliseconds: number): string {
  return new Date(milliseconds).toTimeString().slice(0, 8);
}
