import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ManagedConnection } from '../../src/backend/managed-connection.js';
import { callScope, scopeKey } from '../../src/backend/scope.js';
import { Cancellation } from '../../src/core/cancellation.js';
import { Deadline } from '../../src/core/deadline.js';
import { userFromClaims } from '../../src/core/user.js';
import { Capabilities } from '../../src/protocol/capabilities.js';
import { forAll } from '../support/properties.js';

const URL_BACKEND = { name: 'a', url: 'http://a.test', sessions: 'perClient', forwardRoots: true };

const callerOf = ({ sub, session, capabilities = {}, key }) => ({
  user: { ...userFromClaims({ iss: 'issuer', sub }), token: 'token' },
  source: {},
  session: session && { digest: session, ended: new Cancellation() },
  capabilities: Capabilities.from(capabilities),
  passthrough: key && { digest: key },
});

const callers = fc.record({
  sub: fc.constantFrom('ada', 'bob', 'ada ', '"ada"'),
  session: fc.constantFrom(undefined, 'a1', 'b2'),
  capabilities: fc.constantFrom({}, { roots: {} }, { sampling: {} }),
  key: fc.constantFrom(undefined, 'k1', 'k2'),
});
const backends = fc.record({
  transport: fc.constantFrom('stdio', undefined),
  sessions: fc.constantFrom('perClient', 'perUser', 'shared'),
  forwardRoots: fc.boolean(),
});

test('two callers share a scope only where the backend can keep nothing of one from the other', () => {
  forAll(backends, fc.constantFrom('legacy', 'modern'), callers, callers, (config, era, a, b) => {
    const [first, second] = [a, b].map((caller) => scopeKey(callScope(config, callerOf(caller), era)));
    const isUrl = config.transport !== 'stdio';
    const keepsState = config.sessions !== 'shared' && !(isUrl && era === 'modern');
    const mustDiffer =
      (isUrl && a.key !== b.key) ||
      (keepsState && a.sub !== b.sub) ||
      (keepsState && config.sessions === 'perClient' && a.session !== b.session);
    if (mustDiffer) expect(first).not.toBe(second);
  });
});

/** Calls as `caller` on a link that was made for Ada in `era`, and whose connection has negotiated `revision`. */
function callOnAdasLink(era, revision, caller) {
  const scope = callScope(URL_BACKEND, callerOf({ sub: 'ada', session: 'a1' }), era);
  const link = new ManagedConnection({ config: URL_BACKEND, scope, events: {} }, {});
  link.connection = { server: { revision }, request: async () => ({ sent: true }) };
  const deadline = new Deadline({ timeout: 60_000 });
  return link.call({ call: { caller: callerOf(caller) }, deadline }).finally(() => deadline.dispose());
}

test.each([
  ['its own session', 'legacy', '2025-11-25', { sub: 'ada', session: 'a1' }],
  ['anyone, if it keeps no state', 'modern', '2026-07-28', { sub: 'bob', session: 'b2' }],
])('a connection carries a call of %s', async (_whose, era, revision, caller) => {
  expect(await callOnAdasLink(era, revision, caller)).toEqual({ sent: true });
});

test.each([
  ['another session', 'legacy', '2025-11-25', { sub: 'ada', session: 'a2' }],
  ['another user', 'legacy', '2025-11-25', { sub: 'bob', session: 'a1' }],
  ['another credential', 'modern', '2026-07-28', { sub: 'ada', session: 'a1', key: 'k1' }],
  [
    'anyone, if it should keep no state but has a session',
    'modern',
    '2025-11-25',
    { sub: 'ada', session: 'a1' },
  ],
])('a connection refuses a call of %s', async (_whose, era, revision, caller) => {
  await expect(callOnAdasLink(era, revision, caller)).rejects.toThrow('outside its scope');
});
