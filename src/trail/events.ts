import { readExtra } from '../audit/chain/format.js';
import { asObject } from '../util/json.js';
import { type AuditEvent, parseEvent, UNFINISHED } from './event.js';
import type { Entry } from './input/reader.js';

/** This is more calls than any gateway has in flight. Beyond it, the oldest intent counts as unfinished. */
const MAX_OPEN_CALLS = 50_000;
const PAGE_SIZE = 256;

/**
 * Turns a log's entries into one event for each operation. Duplicates are dropped, and an intent counts only if its
 * event is missing.
 */
export class Events {
  count = 0;
  repeats = 0;
  private readonly intents = new Map<string, AuditEvent>();
  /** Events that came before their intents, as in a log that is sorted newest first. */
  private readonly early = new Set<string>();
  /** For each chain, a few bits of the hash at each sequence number. */
  private readonly seen = new Map<unknown, Map<number, Int32Array>>();

  constructor(private readonly deliver: (event: AuditEvent) => void) {}

  take(entry: Entry): void {
    const event = parseEvent(entry);
    if (!event) return;
    const { chain, intent } = readExtra(entry.value);
    if (this.isRepeat(chain)) {
      this.repeats++;
    } else if (event.outcome === UNFINISHED) {
      if (!this.early.delete(event.id)) this.open(event);
    } else {
      if (intent && !this.intents.delete(event.id) && this.early.size < MAX_OPEN_CALLS)
        this.early.add(event.id);
      this.emit(event);
    }
  }

  end(): void {
    for (const intent of this.intents.values()) this.emit(intent);
    this.intents.clear();
  }

  private emit(event: AuditEvent): void {
    this.count++;
    this.deliver(event);
  }

  private open(intent: AuditEvent): void {
    this.intents.set(intent.id, intent);
    const [oldest] = this.intents.size > MAX_OPEN_CALLS ? this.intents.values() : [];
    if (oldest && this.intents.delete(oldest.id)) this.emit(oldest);
  }

  private isRepeat(chain: unknown): boolean {
    const { id, seq, hash } = asObject(chain);
    if (typeof seq !== 'number' || typeof hash !== 'string') return false;
    const pages = this.seen.get(id) ?? new Map<number, Int32Array>();
    const number = Math.floor(seq / PAGE_SIZE);
    let page = pages.get(number);
    if (!page) {
      page = new Int32Array(PAGE_SIZE);
      this.seen.set(id, pages.set(number, page));
    }
    const mark = Number.parseInt(hash.slice(0, 7), 16) + 1;
    if (page[seq % PAGE_SIZE] === mark) return true;
    page[seq % PAGE_SIZE] = mark;
    return false;
  }
}
