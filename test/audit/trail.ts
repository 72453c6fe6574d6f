import { generateKeyPairSync } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect } from 'vitest';
import { extraOf, vmcp, writeConfig } from '../support/gateway.js';
import { http, postModern } from '../support/raw.js';

export function linesOf(file) {
  const bytes = readFileSync(file);
  return (file.endsWith('.gz') ? gunzipSync(bytes) : bytes).toString().split('\n').slice(0, -1);
}

export const recordsOf = (...files) => files.flatMap(linesOf).map((line) => JSON.parse(line));

/** The log and whatever was rotated out of it. */
export const filesOf = (auditFile) =>
  readdirSync(dirname(auditFile))
    .filter((name) => name.startsWith('audit.log'))
    .map((name) => join(dirname(auditFile), name));

/** A call of backend `a`, whose event has `id` as its `request_id`. */
export const call = (url, id, args = {}) =>
  postModern(url, 'tools/call', { name: 'a_echo', arguments: args }, { headers: { 'x-request-id': id } });

export const callIds = (records) =>
  records.filter(({ type }) => type === 'mcp_tool_call').map(({ source }) => source.extra.request_id);

export const counts = (records) =>
  records
    .filter((record) => record.metadata && extraOf(record).counted)
    .map((event) => extraOf(event).counted);

export const probe = (url, path) => http(new URL(path, url), { method: 'GET' });

export const auditStatus = async (url) => (await probe(url, '/status')).body.audit;

/** Keeps eight calls in flight until `stop`, or until the gateway is gone. */
export function load(url, label = 'call') {
  const MAX_CALLS = 50_000;
  const acknowledged = [];
  const refused = [];
  let next = 0;
  const work = async () => {
    while (next < MAX_CALLS) {
      const id = `${label}-${next++}`;
      const reply = await call(url, id).catch(() => undefined);
      if (!reply) return;
      (reply.body?.result ? acknowledged : refused).push(id);
    }
  };
  const ended = Promise.all(Array.from({ length: 8 }, work));
  return {
    acknowledged,
    refused,
    more(calls) {
      const goal = acknowledged.length + calls;
      return expect.poll(() => acknowledged.length, { interval: 5 }).toBeGreaterThanOrEqual(goal);
    },
    stop() {
      next = MAX_CALLS;
      return ended;
    },
  };
}

export function signingKeys() {
  const { privateKey, publicKey } = generateKeyPairSync('ed25519');
  return {
    signingKeyFile: writeConfig(privateKey.export({ type: 'pkcs8', format: 'pem' }), 'audit.key'),
    publicFile: writeConfig(publicKey.export({ type: 'spki', format: 'pem' }), 'audit.pub'),
  };
}

export async function expectIntact(...args) {
  const { code, stdout, stderr } = await vmcp(['audit', 'verify', ...args]);
  expect(code, stdout + stderr).toBe(0);
}
