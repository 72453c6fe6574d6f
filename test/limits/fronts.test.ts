import { once } from 'node:events';
import { statSync } from 'node:fs';
import { request as httpRequest } from 'node:http';
import { connect } from 'node:net';
import { text as readBody } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { isMessage, isRequest, isResponse } from '../../src/protocol/jsonrpc.js';
import { mockBackend } from '../support/backends.js';
import { startGateway, startVmcp, writeConfig } from '../support/gateway.js';
import { initialize, open, rawSession, request } from '../support/raw.js';
import { cuts, forAllAsync, malformed } from './malformed.js';
import { writeSplit } from './split.js';

const SOON = { interval: 1 };
const notice = (method, params) => ({ jsonrpc: '2.0', method: `notifications/${method}`, params });
const LEGACY = [
  initialize(),
  request('tools/call', { name: 'b_echo', arguments: { text: 'é€😀' }, _meta: { progressToken: 1 } }),
  request('tools/list', { cursor: 'a' }),
  request('resources/read', { uri: 'a://b' }),
  request('resources/subscribe', { uri: 'a://b' }),
  request('completion/complete', { ref: { type: 'ref/prompt', name: 'a' }, argument: { name: 'a' } }),
  request('logging/setLevel', { level: 'info' }),
  notice('cancelled', { requestId: 'other', reason: 'a' }),
  notice('progress', { progressToken: 1 }),
  { jsonrpc: '2.0', id: 1, result: {} },
];
const MODERN = [
  request('tools/call', {
    name: 'b_echo',
    arguments: { text: 'é€😀' },
    _meta: {
      'io.modelcontextprotocol/protocolVersion': '2026-07-28',
      'io.modelcontextprotocol/clientCapabilities': { elicitation: {} },
      'io.modelcontextprotocol/clientInfo': { name: 'raw', version: '1' },
      'io.modelcontextprotocol/logLevel': 'info',
    },
  }),
];
const MODERN_HEADERS = {
  'mcp-protocol-version': '2026-07-28',
  'mcp-method': 'tools/call',
  'mcp-name': 'b_echo',
};

/** An answer or progress is about another request, and has no event or reply of its own. */
function dueFor(bytes) {
  let value: unknown;
  try {
    value = JSON.parse(bytes.toString());
  } catch {}
  if (!isMessage(value)) return { event: true, reply: true };
  return { event: !isResponse(value) && value.method !== 'notifications/progress', reply: isRequest(value) };
}

/** Each piece is a chunk of its own, so the gateway reads it apart however the packets fall. */
async function postSplit(url, headers, bytes, at) {
  const sent = httpRequest(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
  });
  const replied = once(sent, 'response');
  await writeSplit(sent, bytes, at);
  sent.end();
  const [response] = await replied;
  return { status: response.statusCode, text: await readBody(response) };
}

test('malformed, split input over HTTP is answered and recorded', async () => {
  const gateway = await startGateway({ backends: [(await mockBackend('b')).entry] });
  const session = await rawSession(gateway.url);
  const stream = await open(new URL('/sse', gateway.url), { method: 'GET' });
  onTestFinished(() => stream.destroy());
  const endpoint = new URL(/data: (.*)/.exec(await once(stream, 'data'))[1], gateway.url);
  await postSplit(endpoint, {}, Buffer.from(JSON.stringify(initialize())), []);
  await once(stream, 'data');
  const recorded = () => statSync(gateway.auditFile).size;

  for (const [url, headers, messages] of [
    [gateway.url, session.headers, LEGACY],
    [gateway.url, MODERN_HEADERS, MODERN],
    [endpoint, {}, [...LEGACY, ...MODERN]],
  ]) {
    await forAllAsync(malformed(messages), cuts, async (bytes, at) => {
      const before = recorded();
      const { status, text } = await postSplit(url, headers, bytes, at);
      expect(status, `${bytes}`).toBeLessThan(500);
      if (status !== 202) expect(JSON.parse(text).jsonrpc).toBe('2.0');
      if (dueFor(bytes).event) await expect.poll(recorded, SOON).toBeGreaterThan(before);
    });
  }

  const body = JSON.stringify(LEGACY[1]);
  const head = `POST /mcp HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\ncontent-length: ${2 * body.length}\r\n\r\n`;
  await forAllAsync(fc.nat(body.length), cuts, async (length, at) => {
    const before = recorded();
    const socket = connect(Number(endpoint.port), '127.0.0.1');
    await writeSplit(socket, Buffer.from(head + body.slice(0, length)), at);
    await once(socket.end().resume(), 'close');
    await expect.poll(recorded, SOON).toBeGreaterThan(before);
  });

  expect(gateway.events().filter((event) => JSON.stringify(event).includes('internal_error'))).toEqual([]);
  expect((await session.call('b_echo')).body.result.content).toHaveLength(1);
});

test('malformed, split input over stdio is answered and recorded', async () => {
  const audit = { enabled: true, logFile: 'audit.log' };
  const file = writeConfig({ backends: [(await mockBackend('b')).entry], audit });
  const { child, lines, stop, stderr } = startVmcp(['serve', '-c', file, '--stdio'], {});
  onTestFinished(() => stop());
  const recorded = () => statSync(file.replace('vmcp.yaml', audit.logFile)).size;
  const replies = () => lines.filter((line) => !('method' in JSON.parse(line)));
  child.stdin.write(`${JSON.stringify(initialize())}\n`);
  await expect.poll(replies).toHaveLength(1);

  await forAllAsync(malformed([...LEGACY, ...MODERN]), cuts, async (bytes, at) => {
    const [before, replied, due] = [recorded(), replies().length, dueFor(bytes)];
    await writeSplit(child.stdin, Buffer.concat([bytes, Buffer.from('\n')]), at);
    if (due.reply) await expect.poll(replies, SOON).toHaveLength(replied + 1);
    if (due.event) await expect.poll(recorded, SOON).toBeGreaterThan(before);
  });

  child.stdin.write(`${JSON.stringify(request('tools/call', { name: 'b_echo' }, 'last'))}\n`);
  await expect.poll(() => JSON.parse(replies().at(-1))).toMatchObject({ id: 'last', result: {} });
  expect(replies().filter((line) => line.includes('Internal error'))).toEqual([]);
  expect(stderr()).not.toMatch(/unexpectedly|unhandled|crashed/);
});
