import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createSetupLoader } from '../../src/app/setup.js';
import { writeConfig } from '../support/gateway.js';

const RESOURCES = `apiVersion: toolhive.stacklok.dev/v1beta1
kind: VirtualMCPServer
metadata: { name: front }
spec: { groupRef: { name: team }, incomingAuth: { type: anonymous } }
`;

test('a file that comes to hold resources is served only after a restart', async () => {
  const file = writeConfig('name: plain\nbackends: []\n');
  const load = await createSetupLoader({ file }, { environment: {} });
  writeFileSync(file, RESOURCES);

  expect(load().config.name).toBe('plain');
  expect(load).toThrow('now holds Kubernetes resources. Restart vmcp');

  expect((await createSetupLoader({ file }, { environment: {} }))().config.name).toBe('front');
});
