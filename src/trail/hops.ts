import { appendFileSync, createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { readExtra } from '../audit/chain/format.js';
import { asString } from '../util/json.js';
import { type AuditEvent, parseEvent } from './event.js';
import { openScratchFile } from './input/inputs.js';

const MAX_GATEWAYS = 10_000;
const RELEASED_AT_ONCE = 1000;

/**
 * A call through a gateway is logged again by the server's proxy. This drops the proxy's event if its client is a
 * gateway whose own log is in the input, and keeps the calls that went straight to the proxy.
 */
export class Hops {
  dropped = 0;
  private readonly gateways = new Set<string>();
  /** A scratch file with the proxies' events whose gateway may still appear in the input. */
  private held: number | undefined;

  /** `canWait` is false for an input that may never end. */
  constructor(
    private readonly deliver: (event: AuditEvent) => void,
    private readonly canWait: boolean,
  ) {}

  take(event: AuditEvent): void {
    const { hop, gateway } = readExtra(event.entry.value);
    if (hop !== 'proxy') {
      const name = asString(gateway);
      if (name && this.gateways.size < MAX_GATEWAYS) this.gateways.add(name);
      this.deliver(event);
    } else if (this.canWait && !this.gateways.has(event.client)) {
      const { file, line, json } = event.entry;
      this.held ??= openScratchFile();
      appendFileSync(this.held, `${JSON.stringify({ file, line, json })}\n`);
    } else {
      this.decide(event);
    }
  }

  /** Decides on the events that were held back. `flush` is called whenever output can be written. */
  async end(flush?: () => Promise<void>): Promise<void> {
    if (this.held === undefined) return;
    let released = 0;
    for await (const text of createInterface(createReadStream('', { fd: this.held, start: 0 }))) {
      const { file, line, json } = JSON.parse(text);
      const event = parseEvent({ file, line, json, value: JSON.parse(json) });
      if (event) this.decide(event);
      if (++released % RELEASED_AT_ONCE === 0) await flush?.();
    }
  }

  private decide(event: AuditEvent): void {
    if (this.gateways.has(event.client)) this.dropped++;
    else this.deliver(event);
  }
}
