import type { KeyObject } from 'node:crypto';
import type { LineSink } from '../core/logger.js';
import { Clock } from '../util/clock.js';
import type { JsonObject } from '../util/json.js';
import { printable, wellFormedJson } from '../util/strings.js';
import { stringifyJson } from '../util/wire-json.js';
import type { Chain } from './chain/chain.js';
import type { Encrypt } from './encryption.js';

const CHECKPOINT_INTERVAL_MS = 2000;

export interface LedgerOptions {
  readonly lines: LineSink;
  readonly chain: Chain;
  readonly signingKey?: KeyObject;
  readonly encrypt?: Encrypt;
}

/**
 * Turns records into lines. It encrypts their data if asked, chains them, and writes a signed checkpoint every few
 * seconds.
 */
export class Ledger {
  readonly clock = new Clock();
  private readonly encrypting = new Set<Promise<unknown>>();
  private sealTimer: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(private readonly options: LedgerOptions) {}

  /** Appends a record, which it may modify. It resolves as `LineSink.write` does. */
  append(record: JsonObject): Promise<boolean> {
    const { encrypt } = this.options;
    if (!encrypt || record.data === undefined) return this.chainAndWrite(record);
    const encrypted = encrypt(record.data).finally(() => this.encrypting.delete(encrypted));
    this.encrypting.add(encrypted);
    return encrypted.then((data) => this.chainAndWrite({ ...record, data }));
  }

  /** Writes the last checkpoint. No record is accepted afterwards, because it would look forged. */
  async close(): Promise<void> {
    await Promise.allSettled(this.encrypting);
    if (!this.isClosed) this.checkpoint(true);
    this.isClosed = true;
  }

  private chainAndWrite(record: JsonObject): Promise<boolean> {
    if (this.isClosed) return Promise.resolve(false);
    const { chain, signingKey } = this.options;
    chain.link(record);
    const written = this.write(record);
    // The first checkpoint is written at once, because a chain without any cannot be told from a forged one.
    if (chain.length === 1) this.checkpoint(false);
    else if (signingKey)
      this.sealTimer ??= setTimeout(() => this.checkpoint(false), CHECKPOINT_INTERVAL_MS).unref();
    return written;
  }

  private checkpoint(isFinal: boolean): void {
    clearTimeout(this.sealTimer);
    this.sealTimer = undefined;
    const { chain, signingKey } = this.options;
    const checkpoint = signingKey && chain.checkpoint(signingKey, isFinal, this.clock.timestamp());
    if (checkpoint) void this.write(checkpoint);
  }

  private write(record: JsonObject): Promise<boolean> {
    return this.options.lines.write(printable(wellFormedJson(stringifyJson(record))));
  }
}
