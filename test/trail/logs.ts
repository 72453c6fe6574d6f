// Logs for the tests, made by the real ledger and chain.

import { generateKeyPairSync } from 'node:crypto';
import { vi } from 'vitest';
import { Chain } from '../../src/audit/chain/chain.js';
import { hashRecord } from '../../src/audit/chain/format.js';
import { Ledger } from '../../src/audit/ledger.js';
import { Verifier } from '../../src/trail/verify/verifier.js';
import { vmcp } from '../support/cli.js';
import { writeConfig } from '../support/gateway.js';

export const keys = generateKeyPairSync('ed25519');
export const START = Date.parse('2025-03-01T10:00:00Z');

export const idOf = (number) => `${String(number).padStart(8, '0')}-0000-4000-8000-000000000000`;
export const timeAt = (seconds) => new Date(START + seconds * 1000).toISOString().replace('Z', '000Z');

/** Event `number` happens that many seconds after `START`. */
export function event(number, { user = 'ann', tool = 'wiki_read', extra = {}, ...fields } = {}) {
  return {
    time: timeAt(number).replace('Z', '000Z'),
    level: 'AUDIT',
    msg: 'audit_event',
    audit_id: idOf(number),
    type: 'mcp_tool_call',
    logged_at: timeAt(number),
    outcome: 'success',
    component: 'wiki',
    source: { type: 'network', value: '127.0.0.1' },
    subjects: { user, user_id: `id-${user}` },
    target: { endpoint: '/mcp', method: 'tools/call', name: tool, type: 'tool' },
    metadata: { extra: { duration_ms: number, ...extra } },
    ...fields,
  };
}

export const events = (count, first = 1, fields = {}) =>
  Array.from({ length: count }, (_, index) => event(first + index, structuredClone(fields)));

/** The lines of one gateway's run. `after` is the lines that were in its file before. */
export async function run(records, { key = keys.privateKey, after = [], isKilled = false } = {}) {
  const last = after.map((line) => JSON.parse(line)).findLast((record) => record.audit_id);
  const { id, seq, hash } = last ? linkOf(last) : {};
  const now = vi.spyOn(Date, 'now').mockReturnValue(Date.parse(records[0].logged_at));
  const chain = new Chain(last && { id, seq, hash });
  now.mockRestore();
  const lines = [];
  const write = async (line) => lines.push(line) > 0;
  const ledger = new Ledger({ lines: { write }, chain, signingKey: key || undefined });
  for (const record of records) await ledger.append(record);
  const beforeClose = [...lines];
  await ledger.close();
  return isKilled ? beforeClose : lines;
}

export const linkOf = (record) => record.metadata.extra.chain;

/** What anyone can do without the key. */
export function rehash(record) {
  linkOf(record).hash = undefined;
  linkOf(record).hash = hashRecord(record);
  return record;
}

/** Takes lines or records. */
export function verdictOf(lines, publicKeys = [keys.publicKey]) {
  const verifier = new Verifier(publicKeys);
  for (const [index, line] of lines.entries()) {
    const json = jsonOf(line);
    verifier.take({ json, value: JSON.parse(json), file: 'log', line: index + 1 });
  }
  return verifier.conclude();
}

const jsonOf = (line) => (typeof line === 'string' ? line : JSON.stringify(line));
export const textOf = (lines) => lines.map((line) => `${jsonOf(line)}\n`).join('');
export const logFile = (lines) => writeConfig(textOf(lines), 'audit.log');
export const publicKeyFile = () =>
  writeConfig(keys.publicKey.export({ type: 'spki', format: 'pem' }), 'audit.pub');
export const parsed = (stdout) =>
  stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
export const numbersIn = (stdout) => parsed(stdout).map(({ audit_id }) => Number(audit_id.slice(0, 8)));

/** Runs `vmcp audit` to its end, with `input` on stdin. */
export const audit = (args, input = '') => vmcp(['audit', ...args], { input });
