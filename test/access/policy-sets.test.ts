import { expect, test } from 'vitest';
import { loadCedar, preparsePolicies } from '../../src/access/policy/cedar.js';
import { mockBackend } from '../support/backends.js';
import { connect } from '../support/clients.js';
import { startGateway } from '../support/gateway.js';

test('a gateway keeps its own policies when another is started in the same process', async () => {
  const web = await mockBackend('web');
  const start = (effect) =>
    startGateway({
      backends: [web.entry],
      incomingAuth: {
        type: 'anonymous',
        authz: { type: 'cedar', policies: [`${effect}(principal, action, resource);`] },
      },
    });
  const closed = await start('forbid');
  const open = await start('permit');

  expect(await (await connect(closed)).toolNames()).toEqual([]);
  expect(await (await connect(open)).toolNames()).toEqual(['web_echo']);
});

test('policies that have not changed are not parsed again, so reloads take no more memory', () => {
  const preparse = (effect) =>
    preparsePolicies(loadCedar(), new Map([['only', `${effect}(principal, action, resource);`]]));
  const inForce = preparse('permit');
  expect(preparse('permit').id).toBe(inForce.id);
  expect(preparse('forbid').id).not.toBe(inForce.id);
});
