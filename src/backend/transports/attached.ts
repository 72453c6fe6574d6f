import type { Pipe } from '../../core/pipe.js';
import type { RpcMessage } from '../../protocol/jsonrpc.js';
import { LineSplitter } from '../../util/line-splitter.js';
import { stringifyJson } from '../../util/wire-json.js';
import type { BackendContext } from '../context.js';
import { unavailable } from '../failures.js';
import { parseMessages, type Transport, type TransportEvents } from './transport.js';

/** The stdio transport to a server that the gateway did not start: a container in the same pod. */
export class AttachedTransport implements Transport {
  readonly type = 'stdio';
  /**
   * Every process that attaches to a container gets all of its output, and the container outlives a restart of the
   * proxy.
   */
  readonly hasOtherReaders = true;

  constructor(
    private readonly backend: string,
    private readonly pipe: Pipe,
    events: TransportEvents,
    private readonly context: BackendContext,
  ) {
    const { log, settings } = context;
    const fail = (problem: string): void => {
      events.closed(unavailable(backend, problem));
      pipe.close();
    };
    const { maxResponseBytes } = settings().limits;
    const lines = new LineSplitter(maxResponseBytes, {
      line: (line) => {
        for (const message of parseMessages(line, log)) events.message(message);
      },
      overflow: () => fail(`it sent a message over ${maxResponseBytes} bytes (limits.maxResponseBytes)`),
    });
    pipe.output.on('data', (chunk: Buffer) => lines.feed(chunk));
    void pipe.ended.then(fail);
  }

  async send(message: RpcMessage): Promise<void> {
    if (this.pipe.input.writableLength > this.context.settings().limits.maxStreamBufferBytes) {
      throw unavailable(this.backend, 'it is not reading its input');
    }
    this.pipe.input.write(`${stringifyJson(message)}\n`);
  }

  async close(): Promise<void> {
    this.pipe.close();
  }
}
