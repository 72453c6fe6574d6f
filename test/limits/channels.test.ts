import { text as readBody } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { mockBackend, tool } from '../support/backends.js';
import { extraOf, startGateway } from '../support/gateway.js';
import { awkwardText } from '../support/properties.js';
import { rawSession, request } from '../support/raw.js';
import { listen } from '../support/sdk-servers.js';
import { cuts, forAllAsync, malformed } from './malformed.js';
import { noisyAnswer, writeSplit } from './split.js';

const EVENT = ['data: ', '\r\n\r\n'];
const STREAM = { 'content-type': 'text/event-stream' };
const MESSAGES = [
  { id: '@id', result: { content: [{ type: 'resource_link', uri: 'a://b' }], isError: false } },
  { id: '@id', error: { code: -32000, message: 'No', data: {} } },
  { id: 'q', method: 'roots/list', params: {} },
  { method: 'notifications/progress', params: { progressToken: '@id', progress: 1 } },
  { method: 'notifications/cancelled', params: { requestId: 'q' } },
  { method: 'notifications/message', params: { level: 'error', logger: 'a', data: 'a' } },
  { method: 'notifications/resources/updated', params: { uri: 'a://b' } },
].map((message) => ({ jsonrpc: '2.0', ...message }));

const noisyStream = () =>
  mockBackend('stream', {
    'tools/call': async ({ arguments: args }, { id, response }) => {
      await writeSplit(response.writeHead(200, STREAM), noisyAnswer(id, args, EVENT), args.cuts);
      response.end();
    },
  });

/** A plain body has room for one message, so the noise is all of it. */
const noisyBody = () =>
  mockBackend('body', {
    'tools/call': async ({ arguments: args }, { id, response }) => {
      await writeSplit(response, Buffer.from(args.noise.replaceAll('"@id"', id), 'latin1'), args.cuts);
      response.end();
    },
  });

async function noisySse() {
  const streams = [];
  const results = {
    initialize: { protocolVersion: '2024-11-05', capabilities: { tools: {} }, serverInfo: { name: 'sse' } },
    'tools/list': { tools: [tool('echo')] },
  };
  let turn = Promise.resolve();
  const server = await listen(async (request, response) => {
    if (request.method === 'GET')
      return response
        .writeHead(200, STREAM)
        .write(`event: endpoint\ndata: /${streams.push(response) - 1}\n\n`);
    const { id, method, params } = JSON.parse(await readBody(request));
    response.writeHead(202).end();
    if (id === undefined || !method) return;
    const stream = streams[Number(request.url.slice(1))];
    // The noise may be taken for the answer, and the next call must not be written into the rest.
    turn = turn.then(() =>
      method === 'tools/call'
        ? writeSplit(stream, noisyAnswer(id, params.arguments, EVENT), params.arguments.cuts)
        : stream.write(`data: ${JSON.stringify({ jsonrpc: '2.0', id, result: results[method] ?? {} })}\n\n`),
    );
  });
  onTestFinished(server.close);
  return { entry: { name: 'sse', url: server.url, transport: 'sse' } };
}

test('malformed, split output of a backend ends in a reply and its event, on every channel', async () => {
  const main = fileURLToPath(new URL('noisy-main.js', import.meta.url));
  const backends = [
    { name: 'stdio', command: process.execPath, args: [main] },
    ...[await noisyStream(), await noisyBody(), await noisySse()].map(({ entry }) => entry),
  ];
  const gateway = await startGateway({ backends });
  const session = await rawSession(gateway.url, '2025-03-26');
  const called = [];

  for (const { name } of backends) {
    await forAllAsync(malformed(MESSAGES), awkwardText, cuts, async (bytes, text, at) => {
      const noise = bytes.toString('latin1');
      const params = {
        name: `${name}_echo`,
        arguments: { noise, text, cuts: at },
        _meta: { progressToken: 1 },
      };
      const { body } = await session.send(request('tools/call', params));
      called.push(name);
      expect(body, noise).toMatchObject({ id: 1 });
      expect(body.error?.message, noise).not.toBe('Internal error');
      if (name !== 'body' && !/"result"|"error":/.test(noise))
        expect(body.result, noise).toEqual({ content: [{ type: 'text', text }] });
    });
  }

  const events = gateway.events('mcp_tool_call');
  expect(events.map(({ component }) => component)).toEqual(called);
  expect(events.map((event) => extraOf(event).failure_reason)).not.toContain('timeout');
});
