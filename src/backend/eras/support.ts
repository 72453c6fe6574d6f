import { Failure, isPeerError } from '../../core/failure.js';
import { ErrorCode } from '../../protocol/jsonrpc.js';
import type { Era } from '../../protocol/mcp.js';
import { HttpRefusal, isAboutCredentials } from '../failures.js';

const RECHECK_INTERVAL_MS = 10 * 60_000;
/** These come from an overloaded server or from a proxy in front of it, and say nothing about the protocol. */
const TRANSIENT_STATUSES: readonly number[] = [408, 429, 502, 503, 504];

/** The backend did not accept a handshake of this era. No call was sent, so the other era can be tried. */
export class EraRefused extends Failure {
  constructor(
    readonly era: Era,
    why: Failure,
  ) {
    super(why.reason, why.message);
  }
}

export function otherEra(era: Era): Era {
  return era === 'legacy' ? 'modern' : 'legacy';
}

/**
 * Runs `work` once more if the backend refuses the era that was tried. `work` has to pick its connection each time.
 */
export async function inEitherEra<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (first) {
    if (!(first instanceof EraRefused)) throw first;
    // If both eras are refused, the response to `initialize` is the more useful error.
    return work().catch((second) =>
      Promise.reject(second instanceof EraRefused && first.era === 'legacy' ? first : second),
    );
  }
}

/**
 * Tracks which eras a backend at a URL speaks, from its handshakes. This is only a guess at which era to try. A
 * wrong guess cannot mix users, because a connection opens only in the era of its scope.
 */
export class EraSupport {
  private missing: { readonly era: Era; recheckAt: number } | undefined;
  private readonly everOpened = new Set<Era>();
  private readonly lastFailed = new Set<Era>();

  constructor(private readonly changed: () => void) {}

  /** The preferred era, unless the backend seems not to speak it. */
  choose(preferred: Era): Era {
    return preferred === this.missing?.era ? otherEra(preferred) : preferred;
  }

  isWorking(era: Era): boolean {
    return this.everOpened.has(era) && !this.lastFailed.has(era);
  }

  opened(era: Era): void {
    this.everOpened.add(era);
    this.lastFailed.delete(era);
    if (this.missing?.era !== era) return;
    this.missing = undefined;
    this.changed();
  }

  /** Records a failed handshake, and returns whether the backend now counts as not speaking that era. */
  failed(era: Era, error: unknown): boolean {
    if (isAboutCredentials(error)) return false;
    const isMissing = this.showsMissing(era, error);
    this.lastFailed.add(era);
    if (isMissing && this.missing?.era !== era) {
      this.missing = { era, recheckAt: performance.now() };
      this.changed();
    }
    return isMissing;
  }

  /**
   * Returns the missing era if a health check that began at `checkStartedAt` should try it again. The first check
   * after a refusal does so, because the refusal may have been temporary. Later checks notice a backend that has
   * been upgraded.
   */
  takeRecheck(checkStartedAt: number): Era | undefined {
    if (!this.missing || this.missing.recheckAt > checkStartedAt) return undefined;
    this.missing.recheckAt = checkStartedAt + RECHECK_INTERVAL_MS;
    return this.missing.era;
  }

  private showsMissing(era: Era, error: unknown): boolean {
    const isRepeat = this.lastFailed.has(era);
    const isNew = !this.everOpened.has(era);
    const status = error instanceof HttpRefusal ? error.httpStatus : undefined;
    const isAnswer = status ? !TRANSIENT_STATUSES.includes(status) : isPeerError(error);
    // If there was no response, an era is given up only when it keeps failing while the other one works.
    if (!isAnswer) return isRepeat && isNew && this.everOpened.size > 0;
    // Some servers answer an unknown method with an internal error, but so does any server in trouble.
    const isInternalError = status ? status >= 500 : isPeerError(error, ErrorCode.internalError);
    return !isInternalError || isNew || isRepeat;
  }
}
