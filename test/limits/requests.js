// Requests of a 2026-07-28 client, and the check of a refusal.
import assert from 'node:assert/strict';
import { message } from './capped-gateway.js';

export function modern(method, params, id) {
  const _meta = {
    'io.modelcontextprotocol/protocolVersion': '2026-07-28',
    'io.modelcontextprotocol/clientCapabilities': { elicitation: {} },
  };
  return message(method, { ...params, _meta }, id);
}

export const mirroring = (method) => ({ 'mcp-protocol-version': '2026-07-28', 'mcp-method': method });
export const listen = (id, more = {}) =>
  modern('subscriptions/listen', { notifications: { toolsListChanged: true, ...more } }, id);

/** The body and the headers of a tool call. */
export const modernCall = (name, args = {}, id = 1) => [
  modern('tools/call', { name, arguments: args }, id),
  { ...mirroring('tools/call'), 'mcp-name': name },
];

/** One connection has at most 100 open questions, so many parked calls need many backends: `b0` to `b10`. */
export const askingBackends = ({ url }) => ({
  backends: Array.from({ length: 11 }, (_, n) => ({ name: `b${n}`, url })),
});

export async function refused(reply, status, words) {
  const { status: given, text } = await reply;
  assert.match(text.slice(0, 500), words);
  assert.equal(given, status);
}
