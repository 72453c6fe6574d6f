import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { existsSync } from 'node:fs';
import type { StdioBackendConfig } from '../../config/backends.js';
import type { RpcMessage } from '../../protocol/jsonrpc.js';
import { waitAtMost } from '../../util/async.js';
import { LineSplitter } from '../../util/line-splitter.js';
import { stringifyJson } from '../../util/wire-json.js';
import type { BackendContext } from '../context.js';
import { unavailable } from '../failures.js';
import { OutputLog } from './output-log.js';
import { parseMessages, type Transport, type TransportEvents } from './transport.js';

const MAX_STDERR_LINE_BYTES = 64 * 1024;
/** The exit and the end of the output can come in either order. This is how long one waits for the other. */
const SETTLE_MS = 200;

/** The stdio transport to a process that the gateway starts. */
export class StdioTransport implements Transport {
  readonly type = 'stdio';
  private readonly child: ChildProcessWithoutNullStreams;

  constructor(
    private readonly config: StdioBackendConfig,
    private readonly events: TransportEvents,
    private readonly context: BackendContext,
  ) {
    this.child = context.processes.spawn(config);
    this.child.on('error', (error) => this.fail(this.whyNotStarted(error)));
    if (this.child.pid === undefined) return;
    context.log.debug('backend process started', { pid: this.child.pid });
    this.readOutput();
    this.watchForExit();
  }

  async send(message: RpcMessage): Promise<void> {
    if (this.child.pid === undefined) return;
    if (this.child.stdin.writableLength > this.context.settings().limits.maxStreamBufferBytes) {
      throw unavailable(this.config.name, 'it is not reading its input');
    }
    this.child.stdin.write(`${stringifyJson(message)}\n`);
  }

  close(): Promise<void> {
    return this.context.processes.end(this.child);
  }

  private readOutput(): void {
    const { log, settings } = this.context;
    const { maxResponseBytes } = settings().limits;
    const output = new OutputLog(log, this.config);
    this.child.once('close', () => output.end());
    const stdout = new LineSplitter(maxResponseBytes, {
      line: (line) => {
        for (const message of parseMessages(line, log, output)) this.events.message(message);
      },
      // There is no way to tell which request the message answers, so all of them fail.
      overflow: () => this.fail(`it sent a message over ${maxResponseBytes} bytes (limits.maxResponseBytes)`),
    });
    const logLine = (line: string): void => output.write('backend stderr', line);
    const stderr = new LineSplitter(MAX_STDERR_LINE_BYTES, { line: logLine, overflow: logLine });
    this.child.stdout.on('data', (chunk: Buffer) => stdout.feed(chunk)).on('end', () => stdout.endLine());
    this.child.stderr.on('data', (chunk: Buffer) => stderr.feed(chunk)).on('end', () => stderr.endLine());
  }

  private watchForExit(): void {
    const { child } = this;
    const closed = new Promise((resolve) => child.once('close', resolve));
    const ended = async (): Promise<void> => {
      await waitAtMost(SETTLE_MS, closed);
      if (child.signalCode) this.fail(`its process was ended by ${child.signalCode}`);
      else if (child.exitCode !== null) this.fail(`its process exited with code ${child.exitCode}`);
      else this.fail('its process closed its input or output');
    };
    child.once('exit', ended);
    child.stdout.once('end', ended);
    child.stdin.on('error', ended);
  }

  private whyNotStarted(error: NodeJS.ErrnoException): string {
    const { command, cwd } = this.config;
    if (error.code !== 'ENOENT') return `its command "${command}" could not be started (${error.code})`;
    return existsSync(cwd)
      ? `its command "${command}" was not found. Install it, or give its full path`
      : `its cwd "${cwd}" does not exist`;
  }

  private fail(problem: string): void {
    this.events.closed(unavailable(this.config.name, problem));
    void this.close();
  }
}
