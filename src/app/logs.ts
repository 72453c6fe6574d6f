import { setTimeout as sleep } from 'node:timers/promises';
import { Chain, findLastRecord } from '../audit/chain/chain.js';
import { createEncrypter } from '../audit/encryption.js';
import { Ledger } from '../audit/ledger.js';
import { AuditRecorder } from '../audit/recorder.js';
import { LogFile } from '../audit/sink/file.js';
import { Flusher } from '../audit/sink/flusher.js';
import { Sink } from '../audit/sink/sink.js';
import type { AuditConfig, Config } from '../config/schema.js';
import type { LineSink } from '../core/logger.js';
import { NO_RECORDER, type Recorder } from '../core/recorder.js';
import type { Secrets } from '../core/secrets.js';
import type { AppLogger } from '../telemetry/logger.js';
import { pollWhile } from '../util/async.js';
import { errorMessage } from '../util/errors.js';
import { readEncryptionKey, readSigningKey } from '../util/key-files.js';
import { type LogFormat, type LogStream, StandardOutput } from './standard-output.js';

/** This is long enough for one more attempt at a sink that has been failing. */
const LAST_TRY_MS = 500;
/** The time for composite tools to write their own events, once their steps no longer wait for the audit log. */
const LAST_EVENTS_MS = 50;

export interface LogOptions {
  readonly stdout: LogStream;
  readonly stderr: LogStream;
  /** The gateway serves MCP on stdout, so the logs must go to stderr. */
  readonly stdio?: boolean;
  readonly logFormat?: LogFormat;
}

/** The application log and the audit log. */
export interface Logs {
  readonly log: AppLogger;
  readonly recorder: Recorder;
  /** Where audit events go, for the start-up line. */
  readonly auditTarget: string;
  /** Whether a sync of the audit file is in progress. A plain exit would wait for it. */
  readonly isSyncing: boolean;
  /** Flushes both logs at shutdown. All flushes together wait a few seconds at most. */
  flush(): Promise<unknown>;
  /**
   * Waits at most `milliseconds` for the audit log, writes its last checkpoint, and reports the lines that are
   * lost. Calls that still wait for the log then fail, so that their events are counted. Disconnect the clients
   * first.
   */
  close(milliseconds?: number): Promise<unknown>;
  /** Writes the last checkpoint and reports losses, without waiting for a slow reader. No call is released. */
  closeNow(): Promise<unknown>;
  /** Closes the audit file, after the last flush. A file that is still being written is left to the process's exit. */
  closeFile(): void;
}

/** Where audit events go. */
interface Output {
  readonly sink: Sink;
  /** The same sink, behind the pretty format if that is in use. */
  readonly lines: LineSink;
}

/** Opens the application log and the audit log. */
export function openLogs(
  { name, audit }: Config,
  secrets: Secrets,
  { stdout, stderr, stdio, logFormat }: LogOptions,
  /** Receives a copy of each audit line. */
  copy?: (line: string) => void,
): Logs {
  const flusher = new Flusher();
  const standard = new StandardOutput(stdio ? stderr : stdout, logFormat, secrets);
  const log = standard.createLogger();
  if (!audit.enabled)
    return {
      log,
      recorder: NO_RECORDER,
      auditTarget: 'off',
      isSyncing: false,
      flush: () => flusher.flush([standard.sink]),
      close: (milliseconds) => flusher.flush([standard.sink], milliseconds),
      closeNow: () => flusher.flush([standard.sink], 0),
      closeFile: () => undefined,
    };

  const file = audit.logFile ? openAuditFile(audit.logFile, audit) : undefined;
  const events = file ? fileOutput(file) : standard;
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
  // A problem with stdout cannot be reported on stdout.
  const diagnostics =
    events === standard && !stdio ? new StandardOutput(stderr, logFormat, secrets) : standard;
  const { diagnosticLog } = diagnostics;
  events.sink.onChange = (failure) => {
    if (failure)
      return diagnosticLog.warn('audit events cannot be written', {
        error: errorMessage(failure),
        on_failure: audit.onFailure,
      });
    diagnosticLog.info('audit events are being written again', { lost: recorder.status.lost });
    recorder.flushCounts();
  };
  let hasReportedLoss = false;
  const finish = async (): Promise<void> => {
    recorder.flushCounts();
    await ledger.close();
    await flusher.flush([events.sink]);
    const { lost, unwritten } = recorder.status;
    if (lost + unwritten > 0 && !hasReportedLoss) {
      hasReportedLoss = true;
      diagnosticLog.error('audit lines were lost', { lost: lost + unwritten });
    }
    await flusher.flush([diagnostics.sink]);
  };
  return {
    log,
    recorder,
    auditTarget: audit.logFile ?? (stdio ? 'stderr' : 'stdout'),
    get isSyncing() {
      return events.sink.isSyncing;
    },
    flush: () => flusher.flush([events.sink, standard.sink]),
    async close(milliseconds) {
      await pollWhile(() => events.sink.isFailing, LAST_TRY_MS);
      if (!(await flusher.flush([events.sink], milliseconds)) && recorder.status.unwritten > 0) {
        events.sink.giveUp();
        await sleep(LAST_EVENTS_MS);
      }
      await finish();
    },
    async closeNow() {
      await flusher.flush([events.sink], 0);
      await finish();
    },
    closeFile() {
      if (recorder.status.unwritten === 0 && !events.sink.isSyncing) file?.close();
    },
  };
}

function openLedger(lines: LineSink, { logFile, signingKeyFile, encryptDataTo }: AuditConfig): Ledger {
  return new Ledger({
    lines,
    chain: new Chain(logFile ? findLastRecord(logFile) : undefined),
    signingKey: signingKeyFile ? readSigningKey(signingKeyFile, 'private') : undefined,
    encrypt: encryptDataTo ? createEncrypter(readEncryptionKey(encryptDataTo, 'public')) : undefined,
  });
}

function fileOutput(file: LogFile): Output {
  const sink = new Sink(file);
  return { sink, lines: sink };
}

function openAuditFile(path: string, audit: AuditConfig): LogFile {
  try {
    return new LogFile(path, audit);
  } catch (error) {
    throw new Error(
      `The audit file cannot be opened (${errorMessage(error)}). Create its folder, or choose another path`,
    );
  }
}
