import type { AuditEvent } from '../event.js';
import type { Axes } from './axes.js';
import { embedded } from './html.js';
import type { EventRow } from './page/model.js';
import { type SessionFacts, sessionKey, toLabel } from './survey.js';

const ROWS_OF_EACH_OUTCOME = 4000;
const CALLS_OF_EACH_SESSION = 100;
const MAX_ROW_BYTES = 3_000_000;

interface Moment {
  readonly time: number;
  /** The position in the input. It orders events of the same millisecond, as a workflow's often are. */
  readonly place: number;
}

interface Kept extends Moment {
  readonly event: Omit<AuditEvent, 'entry'>;
  readonly session?: number;
}

/**
 * The events that the page lists individually: the start of each featured session, the newest failures and the
 * newest successes.
 */
export class Sample {
  private readonly sessionPlaces: ReadonlyMap<string | undefined, number>;
  private readonly inSessions: Kept[][];
  private readonly failures: Kept[] = [];
  private readonly successes: Kept[] = [];
  private added = 0;

  constructor(sessions: readonly SessionFacts[]) {
    this.sessionPlaces = new Map(sessions.map(({ key }, place) => [key, place]));
    this.inSessions = sessions.map(() => []);
  }

  add(event: AuditEvent): void {
    const session = this.sessionPlaces.get(sessionKey(event));
    const calls = this.inSessions[session ?? -1];
    const kept = {
      event: { ...event, entry: undefined },
      time: Date.parse(event.time) || 0,
      place: this.added++,
    };
    const newest = event.reason ? this.failures : this.successes;
    if (calls && calls.length < CALLS_OF_EACH_SESSION) calls.push({ ...kept, session });
    else if (newest.push(kept) >= 4 * ROWS_OF_EACH_OUTCOME) keepNewest(newest, 2 * ROWS_OF_EACH_OUTCOME);
  }

  rows(axes: Axes): EventRow[] {
    // Successes may use the room that failures leave, and the other way round.
    keepNewest(
      this.failures,
      Math.max(ROWS_OF_EACH_OUTCOME, 2 * ROWS_OF_EACH_OUTCOME - this.successes.length),
    );
    keepNewest(this.successes, 2 * ROWS_OF_EACH_OUTCOME - this.failures.length);
    const rows: (Moment & { readonly row: EventRow })[] = [];
    let bytes = 0;
    for (const { event, time, place, session } of [
      ...this.inSessions.flat(),
      ...this.failures,
      ...this.successes,
    ]) {
      const { id, parentId, component, user, target, duration, error } = event;
      const texts = {
        id: toLabel(id),
        parentId: toLabel(parentId) || undefined,
        component: toLabel(component),
        user: toLabel(user),
        target: toLabel(target),
        error: toLabel(error) || undefined,
      };
      const row = { at: axes.toPoint(event), time, ...texts, duration, session };
      bytes += Buffer.byteLength(embedded(row));
      if (bytes > MAX_ROW_BYTES) break;
      rows.push({ row, time, place });
    }
    return rows.sort(newestFirst).map(({ row }) => row);
  }
}

function keepNewest(list: Kept[], count: number): void {
  list.sort(newestFirst).splice(count);
}

function newestFirst(a: Moment, b: Moment): number {
  return b.time - a.time || b.place - a.place;
}
