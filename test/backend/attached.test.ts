import { createInterface } from 'node:readline';
import { PassThrough } from 'node:stream';
import { expect, test } from 'vitest';
import { Rpc } from '../../src/backend/rpc.js';
import { AttachedTransport } from '../../src/backend/transports/attached.js';
import { Cancellation } from '../../src/core/cancellation.js';

test('two processes that are attached to one container each get only their own results and progress', async () => {
  const [input, output] = [new PassThrough(), new PassThrough()];
  const write = (message) => output.write(`${JSON.stringify({ jsonrpc: '2.0', ...message })}\n`);
  const requests = [];
  createInterface({ input }).on('line', (line) => {
    // The answers come only when both requests are waiting.
    if (requests.push(JSON.parse(line)) < 2) return;
    for (const { id, params } of requests) {
      write({ method: 'notifications/progress', params: { ...params._meta, message: params.user } });
      write({ id, result: { user: params.user } });
    }
  });
  const context = { settings: () => ({ limits: { maxResponseBytes: 1000, maxStreamBufferBytes: 1000 } }) };
  const pipe = { input, output, ended: new Promise(() => {}) };
  const callAs = async (user) => {
    const rpc = new Rpc('a', (events) => new AttachedTransport('a', pipe, events, context), {}, {});
    const progress = [];
    const options = { cancellation: new Cancellation(), onProgress: ({ message }) => progress.push(message) };
    return { ...(await rpc.request('tools/call', { user, _meta: { progressToken: 1 } }, options)), progress };
  };

  expect(await Promise.all(['ada', 'bob'].map(callAs))).toEqual([
    { user: 'ada', progress: ['ada'] },
    { user: 'bob', progress: ['bob'] },
  ]);
});
