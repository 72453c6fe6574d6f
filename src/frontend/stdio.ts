import type { Readable, Writable } from 'node:stream';
import type { Source } from '../core/call.js';
import { Cancellation } from '../core/cancellation.js';
import { toFailure } from '../core/failure.js';
import { RequestMemory } from '../core/request-memory.js';
import type { Outgoing } from '../protocol/jsonrpc.js';
import { LineSplitter } from '../util/line-splitter.js';
import { stringifyJson } from '../util/wire-json.js';
import { parseInput, type Reply, tooLarge } from './dispatcher.js';
import type { Frontend } from './frontend.js';

const SOURCE: Source = { transport: 'stdio', endpoint: 'stdio', address: 'stdio' };

/** Serves the one client that started the gateway. Resolves when that client has disconnected. */
export function serveStdio(frontend: Frontend, input: Readable, output: Writable): Promise<void> {
  const { dispatcher } = frontend;
  const { maxRequestBytes, maxStreamBufferBytes } = dispatcher.settings().limits;
  const sender = { user: frontend.authenticator.defaultUser, source: SOURCE };
  const session = frontend.sessions.create(sender);

  const write = (outgoing: Outgoing): void => {
    // Backpressure: the gateway stops reading from a client that does not read its replies.
    if (!output.write(`${stringifyJson(outgoing)}\n`) && output.writableLength > maxStreamBufferBytes)
      input.pause();
  };
  const send = (outgoing: Outgoing): boolean => {
    const hasRoom = output.writableLength <= maxStreamBufferBytes;
    if (hasRoom) write(outgoing);
    return hasRoom;
  };
  // Attaching again sends the notifications that the session kept while the output was full.
  const attach = (): void => session.attach({ send, end() {}, closed: new Cancellation() });
  const sink = { send };
  attach();

  const refuse = (error: unknown): Promise<Reply> =>
    dispatcher.refuse(session.callerFrom(sender), toFailure(error));
  const receive = async (line: string): Promise<Reply | undefined> => {
    const memory = new RequestMemory(dispatcher.gateway.memory, sender.user.key);
    try {
      return await frontend.receiveOnStream(parseInput(line, memory), session, sender, sink, memory);
    } finally {
      memory.release();
    }
  };
  const writeReply = (reply: Reply | undefined): void => reply && write(reply.body);
  const lines = new LineSplitter(maxRequestBytes, {
    line: (line) => void receive(line).catch(refuse).then(writeReply),
    overflow: () => void refuse(tooLarge(maxRequestBytes)).then(writeReply),
  });

  return new Promise((resolve) => {
    output.on('error', () => resolve());
    output.on('drain', () => {
      attach();
      input.resume();
    });
    input.on('data', (chunk: Buffer) => lines.feed(chunk)).on('error', () => resolve());
    input.on('end', () => {
      lines.endLine();
      resolve();
    });
  });
}
