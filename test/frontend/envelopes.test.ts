import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EnvelopeValidator } from '../../src/frontend/eras/envelope.js';

const PREFIX = 'io.modelcontextprotocol/';
const mostly = (usual, ...odd) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight: 8 }, fc.constantFrom(...odd));

const request = fc.record({
  id: mostly(1, 'a', 1.5, 2 ** 60, undefined),
  method: mostly('tools/list', 'initialize', 'ping'),
  extra: mostly(undefined, 1),
  params: fc.record({
    task: mostly(undefined, 5),
    _meta: fc.record({
      [`${PREFIX}protocolVersion`]: mostly('2026-07-28', '2027-01-01', 5, undefined),
      [`${PREFIX}clientCapabilities`]: mostly({}, [], { roots: 1 }, undefined),
      [`${PREFIX}clientInfo`]: mostly({ name: 'a', version: '1' }, {}, undefined),
      [`${PREFIX}logLevel`]: mostly(undefined, 'info', 'loud'),
      [`${PREFIX}related-task`]: mostly(undefined, 5),
      progressToken: mostly(undefined, 1, 'a', 1.5, null, {}),
      traceparent: mostly(undefined, 'x', 5),
    }),
  }),
});
const headers = fc.record({
  revision: mostly('2026-07-28', '2025-11-25'),
  method: mostly('tools/list', 'ping'),
});

test('a remembered envelope gets the verdict that the SDK would give', async () => {
  const remembering = new EnvelopeValidator();
  await fc.assert(
    fc.asyncProperty(request, headers, async (members, mirrored) => {
      const message = JSON.parse(JSON.stringify({ jsonrpc: '2.0', ...members }));
      const verdictOf = async (envelopes) => (await envelopes.validate(message, mirrored))?.message;
      expect(await verdictOf(remembering)).toBe(await verdictOf(new EnvelopeValidator()));
    }),
    { seed: 4483, numRuns: 1000 },
  );
});
