// The built gateway with the heap of a 512 MiB container, and a plain client for it.
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { Agent, request as httpRequest } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text as readBody } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { startIssuer } from '../bench/issuer.js';
import { freePorts, here, start, stop, untilListening } from '../bench/processes.js';
import { startBackend } from './backend.js';

export const MIB = 2 ** 20;
export const CLI = here('../../dist/cli/main.js');
export const CAP_MIB = 512;
export const folder = mkdtempSync(join(tmpdir(), 'vmcp-limits-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

/** Node gives the old generation half of a container's memory. */
export const heapOf = (containerMib) => `--max-old-space-size=${containerMib / 2}`;
export const message = (method, params, id = 1) => ({ jsonrpc: '2.0', id, method, params });
export const call = (name, args = {}) => message('tools/call', { name, arguments: args });
export const initialize = (capabilities = {}, name = 'limits') =>
  message('initialize', { protocolVersion: '2025-03-26', capabilities, clientInfo: { name, version: '1' } });

export async function until(condition, pauseMs = 20) {
  while (!(await condition())) await sleep(pauseMs);
}

/** Runs `work` `count` times, a few at once. */
export async function repeat(count, work) {
  let next = 0;
  const worker = async () => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: 16 }, worker));
}

export function peakOf({ pid }, capMib = CAP_MIB) {
  const peakMib = Math.round(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`))[1] / 1024);
  assert.ok(peakMib <= capMib, `the peak was ${peakMib} MiB`);
  return peakMib;
}

/**
 * Runs a check on a gateway of its own, sees that it still serves, and gives its peak resident size.
 * With `hasUsers` the gateway asks for tokens, and the check gets the client of a second user as `other`.
 */
export async function onGateway({ config = () => ({}), capMib = CAP_MIB, hasUsers = false, run }) {
  const backend = await startBackend();
  const issuer = hasUsers ? await startIssuer() : undefined;
  const incomingAuth = issuer && { type: 'oidc', oidc: issuer.oidc };
  const signIn = async (sub) => (issuer ? { authorization: `Bearer ${await issuer.tokenFor({ sub })}` } : {});
  const [port] = await freePorts(1);
  const [file, logFile] = ['json', 'log'].map((ending) => join(folder, `${port}.${ending}`));
  const { backends = [], ...rest } = config(backend);
  const all = [{ name: 'b', url: backend.url }, ...backends];
  writeFileSync(
    file,
    JSON.stringify({ backends: all, audit: { enabled: true, logFile }, incomingAuth, ...rest }),
  );
  const child = start([CLI, 'serve', '-c', file, '--port', port], {}, [heapOf(capMib)]);
  const [client, other] = [clientOf(port, await signIn('ada')), clientOf(port, await signIn('bob'))];
  try {
    await untilListening('vmcp', child, port);
    const session = await client.session();
    const audit = () => readFileSync(logFile, 'utf8');
    const note = await run({ ...client, ...session, other, backend, port, audit });
    assert.match((await session.send(call('b_echo'))).text, /"result"/, 'the gateway still serves');
    return { peakMib: peakOf(child, capMib), note };
  } catch (error) {
    await stop(child);
    throw new Error(`${error.message.slice(0, 400)} ${child.signalCode ?? ''}`);
  } finally {
    client.close();
    other.close();
    issuer?.close();
    backend.close();
    await stop(child);
  }
}

function clientOf(port, credentials) {
  const agent = new Agent({ keepAlive: true });
  const open = (path, method, more, body) =>
    new Promise((resolve, reject) => {
      const accept = 'application/json, text/event-stream';
      const headers = { 'content-type': 'application/json', accept, ...credentials, ...more };
      httpRequest({ host: '127.0.0.1', port, path, method, headers, agent }, resolve)
        .on('error', reject)
        .end(body?.jsonrpc || Array.isArray(body) ? JSON.stringify(body) : body);
    });
  const post = async (body, headers, path = '/mcp') => {
    const reply = await open(path, 'POST', headers, body);
    return { status: reply.statusCode, headers: reply.headers, text: await readBody(reply) };
  };
  const session = async (capabilities) => {
    const headers = { 'mcp-session-id': (await post(initialize(capabilities))).headers['mcp-session-id'] };
    return { headers, send: (body, more) => post(body, { ...headers, ...more }) };
  };
  return { open, post, session, close: () => agent.destroy() };
}
