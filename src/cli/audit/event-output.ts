import type { KeyObject } from 'node:crypto';
import { parseLine } from '../../audit/chain/format.js';
import { decrypt } from '../../audit/encryption.js';
import type { AuditEvent } from '../../trail/event.js';
import { type Cell, type Format, Printer } from '../../trail/output/printer.js';
import { asObject, asString } from '../../util/json.js';
import { stringifyJson } from '../../util/wire-json.js';
import type { Io } from '../io.js';

const TABLE_COLUMNS = ['time', 'type', 'component', 'user', 'target', 'outcome', 'ms', 'id'];
const CSV_FIELDS = {
  time: 'time',
  type: 'type',
  component: 'component',
  user: 'user',
  user_id: 'userId',
  target: 'target',
  outcome: 'outcome',
  reason: 'reason',
  duration_ms: 'duration',
  client: 'client',
  source: 'address',
  session: 'session',
  audit_id: 'id',
  parent_audit_id: 'parentId',
} as const;

/** Prints events: a few columns in a table, more in CSV, and the whole line as JSON. */
export class EventOutput {
  private readonly printer: Printer;
  private queue: { readonly event: AuditEvent; readonly indent: string }[] = [];
  private undecrypted = 0;

  constructor(
    private readonly io: Io,
    private readonly format: Format,
    private readonly key: KeyObject | undefined,
  ) {
    this.printer = new Printer(format === 'csv' ? Object.keys(CSV_FIELDS) : TABLE_COLUMNS, format, io.stdout);
  }

  get queued(): number {
    return this.queue.length;
  }

  add(event: AuditEvent, depth = 0): void {
    this.queue.push({ event, indent: depth > 0 ? `${'  '.repeat(depth - 1)}└ ` : '' });
  }

  async flush(): Promise<void> {
    for (const { event, indent } of this.queue.splice(0)) {
      if (this.format === 'json') this.printer.add([], await this.toJson(event));
      else this.printer.add(this.format === 'csv' ? csvRow(event) : tableRow(event, indent));
    }
    await this.printer.flush();
  }

  async end(): Promise<void> {
    await this.flush();
    await this.printer.end();
    if (this.undecrypted === 0) return;
    this.io.printError(
      `The data of ${this.undecrypted} of the events is not for this key, and stays encrypted`,
    );
    this.io.exitCode = 1;
  }

  /** The line as it is in the log, with its `data` decrypted if there is a key. */
  async toJson({ entry }: AuditEvent): Promise<string> {
    const jwe = asString(asObject(entry.value.data).jwe);
    if (!this.key || !jwe) return entry.json;
    try {
      return stringifyJson({ ...parseLine(entry.json), data: await decrypt(jwe, this.key) });
    } catch {
      this.undecrypted++;
      return entry.json;
    }
  }
}

function tableRow(
  { time, type, component, user, target, outcome, reason, duration, id }: AuditEvent,
  indent: string,
): Cell[] {
  return [
    time.replace(/(\.\d{3})\d+/, '$1'),
    indent + type,
    component,
    user,
    target,
    reason && reason !== outcome ? `${outcome}: ${reason}` : outcome,
    duration,
    id,
  ];
}

function csvRow(event: AuditEvent): Cell[] {
  return Object.values(CSV_FIELDS).map((field) => event[field]);
}
