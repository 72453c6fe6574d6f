import { join } from 'node:path';
import { expect, test } from 'vitest';
import { isThisGateway } from '../../src/app/self-reference.js';
import { mockBackend } from '../support/backends.js';
import { bundled } from '../support/bundle.js';
import { connect } from '../support/clients.js';
import { CLI, startGateway, tempFolder, writeConfig } from '../support/gateway.js';

test("a client's list is served with its variables filled in, and without the gateway's own entry", async () => {
  const remote = await mockBackend('remote');
  const folder = tempFolder();
  const servers = {
    local: {
      command: '${NODE}',
      args: [bundled('sample-main.js'), '${env:LABEL}', 'legacy'],
      env: { GIVEN: '${LABEL}' },
    },
    remote: { type: 'http', url: '${input:remote-url}', headers: { Authorization: 'Bearer ${MY_TOKEN}' } },
    vmcp: { command: '${NODE}', args: [CLI, 'serve', '--stdio', '-c', join(folder, 'mcp.json')] },
  };
  const file = writeConfig(`// My servers\n${JSON.stringify({ servers })}`, 'mcp.json', folder);
  const env = {
    NODE: process.execPath,
    LABEL: 'mine',
    VMCP_INPUT_REMOTE_URL: remote.url,
    MY_TOKEN: 'hunter-1',
  };
  const gateway = await startGateway(null, { file, env: { ...env, SSL_CERT_DIR: folder } });
  const client = await connect(gateway);
  const about = await client.json('local_about');

  expect(Object.keys(await gateway.health())).toEqual(['local', 'remote']);
  expect(gateway.logs('this gateway itself')).toMatchObject([{ backend: 'vmcp' }]);
  expect(await client.json('local_echo')).toEqual({ from: 'mine' });
  expect(about).toMatchObject({ cwd: folder, env: { GIVEN: 'mine', SSL_CERT_DIR: folder } });
  expect(about.env).not.toHaveProperty('MY_TOKEN');
  await client.call('remote_echo');
  expect(remote.calls()[0].headers.authorization).toBe('Bearer hunter-1');
});

test.each([
  ['http://127.0.0.1:4483/mcp', '127.0.0.1', 4483, true],
  ['http://localhost:4483/sse', '127.0.0.1', 4483, true],
  ['http://127.0.0.1:4483/mcp', '0.0.0.0', 4483, true],
  ['http://[::1]:4483/mcp', '::1', 4483, true],
  ['http://localhost/mcp', '127.0.0.1', 80, true],
  ['http://127.0.0.1:4484/mcp', '127.0.0.1', 4483, false],
  ['http://other.example:4483/mcp', '0.0.0.0', 4483, false],
  ['http://127.0.0.1:4483/mcp', '127.0.0.1', undefined, false],
])('%s is the gateway on %s, port %s: %s', (url, host, port, isSelf) => {
  expect(isThisGateway({ url }, { configFile: 'vmcp.yaml', host, port })).toBe(isSelf);
});

test('a command is the gateway only if it serves the same file', () => {
  const isSelf = (...args) =>
    isThisGateway({ transport: 'stdio', cwd: '/etc', args }, { configFile: '/etc/vmcp.yaml' });

  expect([
    isSelf('serve', '--config=vmcp.yaml'),
    isSelf('serve', '-c', 'other.yaml'),
    isSelf('vmcp.yaml'),
  ]).toEqual([true, false, false]);
});
