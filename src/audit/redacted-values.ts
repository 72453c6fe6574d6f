import { MASK, Secrets, SHORTEST_SECRET } from '../core/secrets.js';
import { restoreLongIntegers } from '../util/wire-json.js';

/**
 * In the worst case a search compares every character of a text with every character sought, and a caller can
 * choose both.
 */
const MAX_COMPARISONS = 250_000_000;

/**
 * The values that were redacted from one event. A result often repeats them, as JSON in a text block or in an
 * error.
 */
export class RedactedValues {
  private readonly values = new Set<string>();
  private chars = 0;
  private comparisons = 0;
  private search: Secrets | undefined;

  add(value: unknown): void {
    if (typeof value === 'object' && value !== null) {
      for (const item of Object.values(value)) this.add(item);
      return;
    }
    const text = restoreLongIntegers(String(value));
    if (text.length < SHORTEST_SECRET || this.values.has(text)) return;
    this.values.add(text);
    this.chars += text.length;
    this.search = undefined;
  }

  has(number: number): boolean {
    return this.values.has(String(number));
  }

  /** A text that would take too long to search is masked whole. */
  mask(text: string): string {
    if (this.chars === 0 || text.length < SHORTEST_SECRET) return text;
    const comparisons = this.comparisons + text.length * this.chars;
    if (comparisons > MAX_COMPARISONS) return MASK;
    this.comparisons = comparisons;
    if (!this.search) {
      this.search = new Secrets();
      this.search.add(this.values);
    }
    return this.search.mask(text);
  }
}
