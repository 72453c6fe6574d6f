import { Chain, lastRecordIn } from '../audit/chain/chain.js';
import { encrypterFor } from '../audit/encryption.js';
import { Ledger } from '../audit/ledger.js';
import { AuditRecorder } from '../audit/recorder.js';
import { LogFile } from '../audit/sink/file.js';
import { Sink } from '../audit/sink/sink.js';
import type { AuditConfig, Config } from '../config/schema.js';
import { messageOf } from '../core/failure.js';
import { readEncryptionKey, readSigningKey } from '../core/keys.js';
import type { LineSink } from '../core/logger.js';
import { NO_RECORDER, type Recorder } from '../core/recorder.js';
import type { Secrets } from '../core/secrets.js';
import { pollWhile, waitAtMost } from '../core/wait.js';
import type { AppLogger } from '../telemetry/logger.js';
import { type LogFormat, StandardOutput } from './standard-output.js';

const FLUSH_WAIT_MS = 5000;
/** Long enough for one more try at a sink that has been failing. */
const LAST_TRY_MS = 500;

export interface OutputOptions {
  readonly stdio?: boolean;
  readonly logFormat?: LogFormat;
}

export interface Outputs {
  readonly log: AppLogger;
  readonly recorder: Recorder;
  /** Where audit events go, for the start-up line. */
  readonly auditTarget: string;
  flush(): Promise<void>;
  /** Seals the audit log, which then takes no more events, and flushes. */
  close(): Promise<void>;
}

interface Output {
  readonly sink: Sink;
  /** The sink, behind the form for people if that is wanted. */
  readonly lines: LineSink;
}

/** Opens the application log and the audit log. */
export function openOutputs(
  { name, audit }: Config,
  secrets: Secrets,
  { stdio, logFormat }: OutputOptions,
  /** Gets each audit line too. */
  copy?: (line: string) => void,
): Outputs {
  const flushAll = async (...outputs: Output[]): Promise<void> =>
    void (await waitAtMost(FLUSH_WAIT_MS, Promise.all(outputs.map(({ sink }) => sink.flush()))));

  // With --stdio, stdout belongs to the protocol.
  const standard = new StandardOutput(stdio ? process.stderr : process.stdout, logFormat, secrets);
  const log = standard.createLogger();
  if (!audit.enabled)
    return {
      log,
      recorder: NO_RECORDER,
      auditTarget: 'off',
      flush: () => flushAll(standard),
      close: () => flushAll(standard),
    };

  const events = audit.logFile ? fileOutput(audit.logFile, audit) : standard;
  const write = (line: string): Promise<boolean> => {
    copy?.(line);
    return events.lines.write(line);
  };
  const ledger = openLedger({ write }, audit);
  const recorder = new AuditRecorder(ledger, events.sink, {
    config: audit,
    gateway: audit.component ?? name,
    secrets,
  });
  // Trouble with stdout cannot be told on stdout.
  const aside =
    events === standard && !stdio ? new StandardOutput(process.stderr, logFormat, secrets) : standard;
  const { troubleLog } = aside;
  events.sink.onChange = (failure) => {
    if (failure)
      return troubleLog.warn('audit events cannot be written', {
        error: messageOf(failure),
        on_failure: audit.onFailure,
      });
    troubleLog.info('audit events are being written again', { lost: recorder.status.lost });
    recorder.flushCounts();
  };
  return {
    log,
    recorder,
    auditTarget: audit.logFile ?? (stdio ? 'stderr' : 'stdout'),
    flush: () => flushAll(events, standard),
    async close() {
      await pollWhile(() => events.sink.isFailing, LAST_TRY_MS);
      recorder.flushCounts();
      await ledger.close();
      await flushAll(events);
      const { lost, unwritten } = recorder.status;
      if (lost + unwritten > 0) troubleLog.error('audit lines were lost', { lost: lost + unwritten });
      await flushAll(aside);
    },
  };
}

function openLedger(lines: LineSink, { logFile, signingKeyFile, encryptDataTo }: AuditConfig): Ledger {
  return new Ledger({
    lines,
    chain: new Chain(logFile ? lastRecordIn(logFile) : undefined),
    signingKey: signingKeyFile ? readSigningKey(signingKeyFile, 'private') : undefined,
    encrypt: encryptDataTo ? encrypterFor(readEncryptionKey(encryptDataTo, 'public')) : undefined,
  });
}

function fileOutput(path: string, audit: AuditConfig): Output {
  try {
    const sink = new Sink(new LogFile(path, audit));
    return { sink, lines: sink };
  } catch (error) {
    throw new Error(
      `The audit file cannot be opened (${messageOf(error)}). Create its folder, or choose another path`,
    );
  }
}
