import { sessionDigest } from '../util/digest.js';
import { parseDuration } from '../util/duration.js';
import type { AuditEvent } from './event.js';

const DAY_MS = 86_400_000;
const ISO_TIME = /^\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?$/i;

/** An event must pass every filter that is given, by matching one of that filter's values. */
export interface Filters {
  readonly user?: readonly string[];
  readonly component?: readonly string[];
  readonly tool?: readonly string[];
  readonly type?: readonly string[];
  readonly outcome?: readonly string[];
  readonly session?: readonly string[];
  /** By `Date.now()`. `since` is included and `until` is not. */
  readonly since?: number;
  readonly until?: number;
  /** Also include a proxy's events of calls that a gateway in the input has logged. */
  readonly allHops?: boolean;
}

type Test = (event: AuditEvent) => boolean;

export function createMatcher({
  user,
  component,
  tool,
  type,
  outcome,
  session,
  since,
  until,
}: Filters): Test {
  const anyOf = (
    values: readonly string[] | undefined,
    test: (event: AuditEvent, value: string) => boolean,
  ): Test[] => (values ? [(event) => values.some((value) => test(event, value))] : []);
  const tests = [
    ...anyOf(user, (event, value) => event.user === value || event.userId === value),
    ...anyOf(component, (event, value) => event.component === value),
    ...anyOf(tool, (event, value) => event.tool === value || event.backendTool === value),
    ...anyOf(type, (event, value) => event.type === value),
    // ToolHive has several outcomes where vmcp has `failure` and a reason.
    ...anyOf(
      outcome,
      (event, value) =>
        event.outcome === value || event.reason === value || (value === 'failure' && event.reason !== ''),
    ),
    ...anyOf(
      session?.flatMap((value) => [value, sessionDigest(value)]),
      (event, value) => event.session.startsWith(value),
    ),
  ];
  if (since !== undefined) tests.push((event) => Date.parse(event.time) >= since);
  if (until !== undefined) tests.push((event) => Date.parse(event.time) < until);
  return (event) => tests.every((test) => test(event));
}

export function describeFilters({
  user,
  component,
  tool,
  type,
  outcome,
  session,
  since,
  until,
}: Filters): string {
  const times = (time: number | undefined): string[] | undefined =>
    time === undefined ? undefined : [new Date(time).toISOString()];
  // A session may have been given by its id, which is a secret.
  const sessions = session?.map((value) => (/^[\da-f]{1,16}$/.test(value) ? value : sessionDigest(value)));
  const given = {
    user,
    component,
    tool,
    type,
    outcome,
    session: sessions,
    since: times(since),
    until: times(until),
  };
  return Object.entries(given)
    .flatMap(([name, values = []]) => values.map((value) => `--${name} ${value}`))
    .join(' ');
}

/** Parses a date or time, which is in UTC unless it has an offset, or a duration before `now`. */
export function parseTime(text: string, now: number): number | undefined {
  const iso = ISO_TIME.exec(text);
  const time = iso ? timeAt(text, iso[1] !== undefined) : now - parseAge(text);
  return Number.isNaN(new Date(time).getTime()) ? undefined : time;
}

function timeAt(text: string, hasOffset: boolean): number {
  const date = text.slice(0, 10);
  // `Date` would accept 31 February as a day in March.
  if (!new Date(date).toJSON()?.startsWith(date)) return Number.NaN;
  return Date.parse(text.replace(' ', 'T') + (hasOffset || text === date ? '' : 'Z'));
}

function parseAge(text: string): number {
  const [, days = '0', rest = ''] = /^(?:(\d+)d)?(.*)$/s.exec(text) ?? [];
  return text === '' ? Number.NaN : Number(days) * DAY_MS + (parseDuration(rest || '0') ?? Number.NaN);
}
