import {
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { guardedBackend } from '../backend/credentials/servers.js';
import { pidsIn } from '../backend/helpers.js';
import { mockBackend, scripted, tool } from '../support/backends.js';
import { connect, ERAS } from '../support/clients.js';
import { isRunning, startGateway, tempFolder, vmcp, writeConfig } from '../support/gateway.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { postModern } from '../support/raw.js';

const READ_ONLY = { annotations: { readOnlyHint: true } };
const TOOLS = [tool('about'), tool('echo', READ_ONLY)];

/** A config with one process, `slow`, that the test can hold at its start, and a cache folder of its own. */
function deployment({ entry = {}, others = [], ...config } = {}) {
  const folder = tempFolder();
  const [startFile, toolsFile, journal] = ['go', 'tools.json', 'journal'].map((name) => join(folder, name));
  const env = { XDG_CACHE_HOME: join(folder, 'cache') };
  const lists = join(env.XDG_CACHE_HOME, 'vmcp/lists');
  const write = (more = {}) =>
    writeConfig(
      {
        backends: [scripted('slow', { startFile, toolsFile, journal }, { ...entry, ...more }), ...others],
        audit: { enabled: true, logFile: 'audit.log' },
        // Were anything to wait for a held process, its test would time out.
        operational: { coldStartWait: '1h' },
        ...config,
      },
      'vmcp.yaml',
      folder,
    );
  const file = write();
  const self = {
    file,
    env,
    lists,
    write,
    files: () => readdirSync(lists).map((name) => join(lists, name)),
    pids: () => pidsIn(journal),
    offer: (tools) => writeFileSync(toolsFile, JSON.stringify(tools)),
    hold: () => rmSync(startFile),
    release: () => writeFileSync(startFile, ''),
    start: (args = []) => startGateway({}, { file, env, args, ready: false }),
    /** Runs a gateway until it has listed every backend, and then holds the process for the next one. */
    async warmUp() {
      await (await startGateway({}, { file, env })).stop();
      self.hold();
    },
  };
  self.offer(TOOLS);
  self.release();
  return self;
}

test.each(ERAS)(
  'the handshake of a %s client does not wait for a backend that has never started',
  async (era) => {
    const slow = deployment();
    slow.hold();
    const client = await connect(await slow.start(), { era });

    const names = client.toolNames();
    slow.release();
    expect(await names).toEqual(['slow_about', 'slow_echo']);
  },
);

test.each(ERAS)(
  'after a restart a %s client gets every tool at once, and a call waits for its own backend',
  async (era) => {
    const slow = deployment({ others: [(await mockBackend('quick')).entry] });
    await slow.warmUp();
    const gateway = await slow.start();
    const client = await connect(gateway, { era, answers: { elicitation() {} } });

    expect(client.client.getInstructions()).toContain('Follow the script.');
    expect(await client.toolNames()).toEqual(['quick_echo', 'slow_about', 'slow_echo']);
    const waiting = client.json('slow_echo', { n: 1 });
    expect(await client.json('quick_echo')).toMatchObject({ from: 'quick' });
    slow.release();
    expect(await waiting).toEqual({ n: 1 });
    expect(gateway.events('mcp_tool_call').map(({ component }) => component)).toEqual(['quick', 'slow']);
    expect([slow.lists, ...slow.files()].map((path) => statSync(path).mode & 0o777)).toEqual([
      0o700, 0o600, 0o600,
    ]);
  },
);

test('the live lists replace the saved ones, for clients and on disk', async () => {
  const slow = deployment();
  await slow.warmUp();
  slow.offer([tool('about'), tool('shout')]);
  const client = await connect(await slow.start());
  expect(await client.toolNames()).toEqual(['slow_about', 'slow_echo']);
  const gone = expect(client.call('slow_echo')).rejects.toThrow('Unknown tool');
  const added = client.json('slow_shout', { line: 'new' });

  slow.release();
  await gone;
  expect(await added).toBe('said');
  await expect.poll(() => client.heard('tools/list_changed')).toHaveLength(1);
  await expect.poll(() => readFileSync(slow.files()[0], 'utf8')).toContain('shout');
});

const ONLY_READS = {
  type: 'anonymous',
  authz: {
    type: 'cedar',
    policies: [
      'permit(principal, action, resource) when { resource has readOnlyHint && resource.readOnlyHint };',
    ],
  },
};

test.each([
  ['pins', { pinFile: 'pins.json' }, 'withheld'],
  ['policies', { incomingAuth: ONLY_READS }, 'denied'],
])('%s judge a call on the live definition, not on the saved one', async (_what, config, refusal) => {
  for (const start of ['always', 'onDemand']) {
    const slow = deployment({ ...config, entry: { start } });
    expect((await vmcp(['pin', '-c', slow.file], { env: slow.env })).code).toBe(0);
    slow.hold();
    slow.offer([tool('about'), tool('echo', { annotations: { readOnlyHint: false } })]);
    const client = await connect(await slow.start());
    expect(await client.toolNames()).toContain('slow_echo');

    const call = expect(client.call('slow_echo')).rejects.toThrow(refusal);
    slow.release();
    await call;
  }
});

test('saved lists of a backend that no longer starts are withdrawn, and a call says why', async () => {
  const slow = deployment({ incomingAuth: ONLY_READS });
  await slow.warmUp();
  const gateway = await slow.start();
  const client = await connect(gateway);

  const calls = Promise.all(['slow_echo', 'slow_about'].map((name) => client.call(name).catch(String)));
  await expect.poll(slow.pids).toHaveLength(2);
  await client.client.ping();
  writeFileSync(join(slow.file, '../tools.json'), 'not JSON');
  process.kill(slow.pids()[1]);
  expect(await calls).toEqual([expect.stringContaining('is unavailable'), expect.stringContaining('denied')]);
  await expect.poll(client.toolNames).toEqual([]);
  expect(gateway.events('mcp_tool_call').map(({ component }) => component)).toEqual(['slow', 'slow']);
});

test.each([
  ['its config has changed', (slow) => slow.write({ env: { OTHER: 'value' } })],
  ['its file is damaged', (slow) => writeFileSync(slow.files()[0], '{"version":1,"listings":[{')],
  ['its file is from a newer vmcp', (slow) => writeFileSync(slow.files()[0], '{"version":2}')],
])('a backend is waited for again when %s', async (_when, change) => {
  const slow = deployment();
  await slow.warmUp();
  change(slow);
  slow.offer([tool('shout')]);
  const client = await connect(await slow.start());
  expect(client.client.getInstructions()).toBeUndefined();

  const names = client.toolNames();
  slow.release();
  expect(await names).toEqual(['slow_shout']);
});

test('the saved lists of a backend that is down do not keep a name from one that runs', async () => {
  const slow = deployment({
    others: [(await mockBackend('quick')).entry],
    aggregation: {
      conflictResolution: 'priority',
      conflictResolutionConfig: { priorityOrder: ['slow', 'quick'] },
    },
  });
  await slow.warmUp();
  writeFileSync(join(slow.file, '../tools.json'), 'not JSON');
  const client = await connect(await slow.start());

  await expect.poll(client.toolNames).toEqual(['echo']);
  expect(await client.json('echo')).toMatchObject({ from: 'quick' });
});

test("a saved list for other capabilities is not shown once the backend's tools have changed", async () => {
  let tools = [tool('old')];
  const web = await mockBackend('web', { 'tools/list': () => ({ tools }) });
  const gateway = await startGateway({ backends: [web.entry] }, { args: ['--session-ttl', '1s'] });
  const namesFor = async (capabilities) =>
    (await postModern(gateway.url, 'tools/list', {}, { capabilities })).body.result.tools.map(
      ({ name }) => name,
    );
  expect(await namesFor({ elicitation: {} })).toEqual(['web_old']);
  await expect.poll(() => web.streams.size).toBe(1);

  tools = [tool('new')];
  web.broadcast({ method: 'notifications/tools/list_changed' });
  await expect.poll(() => namesFor({})).toEqual(['web_new']);
  expect(await namesFor({ elicitation: {} })).toEqual(['web_new']);
});

test('a file of format version 1 opens', async () => {
  const slow = deployment();
  await slow.warmUp();
  cpSync(new URL('version-1/lists.json', import.meta.url), slow.files()[0]);
  const { client, send } = await connect(await slow.start());

  expect(client.getInstructions()).toContain('Kept.');
  expect((await send('tools/list')).tools).toEqual([tool('slow_kept', { unknown: [1] })]);
  expect((await send('prompts/list')).prompts).toEqual([{ name: 'slow_greet' }]);
  expect((await send('resources/list')).resources).toEqual([{ uri: 'a://note', name: 'note' }]);
});

test("nothing is saved of what a caller's own credential sees, and no secret is", async () => {
  const web = await guardedBackend('web', 'legacy', (headers) => headers['x-key']);
  const slow = deployment({
    entry: { env: { KEY: 'the-secret' } },
    others: [web.entry],
    passthroughHeaders: ['X-Key'],
  });
  const client = await connect(await slow.start(), { headers: { 'x-key': 'alice' } });

  expect(await client.toolNames()).toContain('web_only_alice');
  expect(
    slow
      .files()
      .map((file) => readFileSync(file, 'utf8'))
      .join(),
  ).not.toMatch(/alice|the-secret/);
});

test('files that nothing has used for long are removed', async () => {
  const slow = deployment();
  await slow.warmUp();
  const [old] = slow.files();
  utimesSync(old, 0, 0);
  slow.write({ env: { OTHER: 'value' } });
  slow.release();
  await slow.warmUp();
  expect([existsSync(old), slow.files().length]).toEqual([false, 1]);
});

test('with no writable folder the gateway serves, and says once that nothing is cached', async () => {
  const gateway = await startGateway({ backends: ['a', 'b'].map((name) => scripted(name)) });
  expect(await (await connect(gateway)).json('a_echo')).toEqual({});
  expect(gateway.logs('lists are not cached')).toHaveLength(1);
});

test('a process on demand starts at its first call, stops when idle, and stays listed', async () => {
  const slow = deployment({ entry: { start: 'onDemand' } });
  await slow.warmUp();
  slow.release();
  const gateway = await slow.start(['--session-ttl', '2s']);
  const client = await connect(gateway);
  const status = async () => (await gateway.get('/status')).backends[0];

  expect(await client.toolNames()).toEqual(['slow_about', 'slow_echo']);
  expect(await status()).toMatchObject({ health: 'healthy', idle: true });
  expect(slow.pids()).toHaveLength(1);
  for (const starts of [2, 3]) {
    const { pid } = await client.json('slow_about');
    expect(slow.pids().indexOf(pid)).toBe(starts - 1);
    await expect.poll(() => isRunning(pid)).toBe(false);
    expect(await client.toolNames()).toEqual(['slow_about', 'slow_echo']);
    expect(slow.pids()).toHaveLength(starts);
  }
  expect(client.heard('tools/list_changed')).toEqual([]);
});

test("with authentication, a call starts only the caller's own process on demand", async () => {
  const issuer = await startIssuer();
  const slow = deployment({ entry: { start: 'onDemand' }, incomingAuth: issuer.incomingAuth });
  await slow.warmUp();
  slow.release();
  slow.offer([...TOOLS, tool('shout')]);
  const gateway = await slow.start();
  const as = async (user) => connect(gateway, { headers: bearer(await issuer.tokenFor(user)) });

  const { pid } = await (await as('alice')).json('slow_about');
  expect(await (await as('bob')).toolNames()).toContain('slow_shout');
  expect(slow.pids().slice(1)).toEqual([pid]);

  slow.offer(TOOLS);
  await (await as('carol')).call('slow_about');
  expect(gateway.events('vmcp_tool_changed').map(({ target }) => target.name)).toEqual(['shout']);
});

test('a call that the policies deny by its name starts no process', async () => {
  const policies = ['permit(principal, action, resource == Tool::"slow_echo");'];
  const slow = deployment({
    entry: { start: 'onDemand' },
    incomingAuth: { ...ONLY_READS, authz: { type: 'cedar', policies } },
  });
  await slow.warmUp();

  await expect((await connect(await slow.start())).call('slow_about')).rejects.toThrow('denied');
  expect(slow.pids()).toHaveLength(1);
});

test('a process on demand that fails to start is reported, and found again when it is mended', async () => {
  const slow = deployment({ entry: { start: 'onDemand' } });
  await slow.warmUp();
  slow.release();
  writeFileSync(join(slow.file, '../tools.json'), 'not JSON');
  const gateway = await slow.start();

  expect((await postModern(gateway.url, 'tools/call', { name: 'slow_echo' })).body.error.message).toContain(
    'code 1',
  );
  await expect.poll(gateway.health).toEqual({ slow: 'unhealthy' });
  slow.offer(TOOLS);
  await expect.poll(gateway.health).toEqual({ slow: 'healthy' });
});

test('only a command can start on demand', async () => {
  const file = writeConfig({ backends: [{ name: 'web', url: 'http://127.0.0.1:1/mcp', start: 'onDemand' }] });
  expect((await vmcp(['validate', '-c', file])).stderr).toContain(
    'start: applies only to a backend with a command',
  );
});
