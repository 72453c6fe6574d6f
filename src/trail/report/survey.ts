import { printable, truncateToChars } from '../../util/strings.js';
import type { AuditEvent } from '../event.js';

export const NAMED_DIMENSIONS = ['component', 'user', 'tool', 'type', 'reason'] as const;
export type NamedDimension = (typeof NAMED_DIMENSIONS)[number];

const MAX_NAMES = 100_000;
export const MAX_SESSIONS = 200_000;
const MAX_SESSION_BACKENDS = 16;
const LABEL_CHARS = 100;

export interface SessionFacts {
  readonly key: string;
  readonly user: string;
  readonly label: string;
  readonly backends: string[];
  calls: number;
}

/** The first pass over a log. It finds the time span, the most frequent names and the sessions. */
export class Survey {
  count = 0;
  from = Number.POSITIVE_INFINITY;
  to = Number.NEGATIVE_INFINITY;
  readonly backends = new Set<string>();
  readonly sessions = new Map<string, SessionFacts>();
  private readonly names = new Map(
    NAMED_DIMENSIONS.map((dimension) => [dimension, new Map<string, number>()]),
  );

  add(event: AuditEvent): void {
    this.count++;
    const time = Date.parse(event.time);
    if (time < this.from) this.from = time;
    if (time > this.to) this.to = time;
    for (const [dimension, counts] of this.names) {
      const name = event[dimension];
      if (counts.has(name) || counts.size < MAX_NAMES) counts.set(name, (counts.get(name) ?? 0) + 1);
    }
    if (!event.isRouted) return;
    if (this.backends.size < MAX_NAMES) this.backends.add(event.component);
    this.addToSession(event);
  }

  /** Most frequent first. */
  topNames(dimension: NamedDimension): string[] {
    return [...(this.names.get(dimension) ?? [])].sort(([, a], [, b]) => b - a).map(([name]) => name);
  }

  private addToSession(event: AuditEvent): void {
    const key = sessionKey(event);
    if (key === undefined || (!this.sessions.has(key) && this.sessions.size >= MAX_SESSIONS)) return;
    const { user, client, session, component } = event;
    const facts = this.sessions.get(key) ?? {
      key,
      user,
      label: [session ? session.slice(0, 8) : 'no session', client].filter(Boolean).join(' · '),
      backends: [],
      calls: 0,
    };
    this.sessions.set(key, facts);
    facts.calls++;
    if (facts.backends.length < MAX_SESSION_BACKENDS && !facts.backends.includes(component))
      facts.backends.push(component);
  }
}

/**
 * A client without a session counts as one session for each user, program, address and day. Returns undefined for
 * an event that no client caused.
 */
export function sessionKey({
  session,
  userId,
  user,
  client,
  address,
  time,
  isRouted,
  type,
}: AuditEvent): string | undefined {
  if (!isRouted || type === 'vmcp_tool_changed') return undefined;
  return session || JSON.stringify([userId || user, client, address, time.slice(0, 10)]);
}

/** A name as the page shows it. */
export function toLabel(name: string): string {
  const text = printable(truncateToChars(name, LABEL_CHARS + 1));
  return text.length > LABEL_CHARS ? `${truncateToChars(text, LABEL_CHARS)}…` : text;
}
