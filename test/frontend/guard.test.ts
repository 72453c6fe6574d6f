import { expect, test } from 'vitest';
import { extraOf, startGateway } from '../support/gateway.js';
import { http, initialize, open, post } from '../support/raw.js';

async function expectStatuses(gateway, header, expected) {
  const statuses = {};
  for (const value of Object.keys(expected)) {
    const before = gateway.events().length;
    const { status } = await post(gateway.url, initialize(), { [header]: value });
    const reasons = gateway
      .events()
      .slice(before)
      .map((event) => extraOf(event).failure_reason);
    expect.soft(reasons, value).toEqual([status === 200 ? undefined : 'denied']);
    statuses[value] = status;
  }
  expect(statuses).toEqual(expected);
}

const preflight = (gateway, origin) =>
  http(gateway.url, {
    method: 'OPTIONS',
    headers: { origin, 'access-control-request-headers': 'content-type, mcp-session-id' },
  });

test('by default only loopback names pass, on every route but the probes', async () => {
  const gateway = await startGateway({ backends: [] });
  await expectStatuses(gateway, 'host', {
    localhost: 200,
    'LOCALHOST:1': 200,
    '127.0.0.1:4483': 200,
    '[::1]:4483': 200,
    'other.example': 403,
    'localhost.other.example': 403,
    '127.0.0.1.other.example': 403,
  });
  // These are not valid HTTP.
  for (const host of ['other.example@localhost', 'not a host', 'localhost:99999'])
    expect((await post(gateway.url, initialize(), { host })).status, host).toBe(400);
  await expectStatuses(gateway, 'origin', {
    'http://localhost:6274': 200,
    'https://[::1]': 200,
    'https://other.example': 403,
    'http://localhost.other.example': 403,
    'http://localhost@other.example': 403,
    null: 403,
    '': 403,
  });

  const guarded = ['/sse', '/messages', '/status', '/api/backends/health'];
  for (const headers of [{ host: 'other.example' }, { origin: 'https://other.example' }]) {
    for (const path of [...guarded, '/health', '/ping', '/readyz']) {
      const { statusCode } = (await open(new URL(path, gateway.url), { method: 'GET', headers })).resume();
      expect(statusCode, path).toBe(guarded.includes(path) ? 403 : 200);
    }
  }
  const local = await preflight(gateway, 'http://localhost:6274');
  expect(local.headers).not.toHaveProperty('access-control-allow-origin');
});

test('listed origins get CORS, listed hosts pass, and both lists follow a reload', async () => {
  const origin = 'https://app.example';
  const gateway = await startGateway({
    backends: [],
    allowedOrigins: ['https://App.example:443/', 'vscode-webview://abc'],
    allowedHosts: ['MCP.example', 'pinned.example:8443'],
  });
  await expectStatuses(gateway, 'origin', {
    [origin]: 200,
    'vscode-webview://abc': 200,
    'http://app.example': 403,
    'https://app.example:8443': 403,
    'https://sub.app.example': 403,
  });
  await expectStatuses(gateway, 'host', {
    'mcp.example': 200,
    'mcp.example:9': 200,
    'pinned.example:8443': 200,
    'pinned.example:9': 403,
    localhost: 200,
  });
  expect(await preflight(gateway, origin)).toMatchObject({
    status: 204,
    headers: {
      'access-control-allow-origin': origin,
      'access-control-allow-methods': 'GET, POST, DELETE',
      'access-control-allow-headers': 'content-type, mcp-session-id',
    },
  });
  for (const body of [initialize(), '{']) {
    expect((await post(gateway.url, body, { origin })).headers).toMatchObject({
      'access-control-allow-origin': origin,
      'access-control-expose-headers': 'Mcp-Session-Id, WWW-Authenticate',
      vary: 'Origin',
    });
  }
  const refused = await preflight(gateway, 'https://other.example');
  expect([refused.status, refused.headers['access-control-allow-origin']]).toEqual([403, undefined]);
  expect(refused.body.error.message).toContain('allowedOrigins');

  gateway.rewriteConfig({ backends: [], allowedOrigins: ['*'], allowedHosts: ['*'] });
  gateway.reload();
  await expect.poll(() => gateway.logs('config reloaded')).not.toEqual([]);
  await expectStatuses(gateway, 'origin', { 'https://other.example': 200 });
  await expectStatuses(gateway, 'host', { 'other.example': 200 });
});

test('on a non-loopback bind any Host passes until a list is set, and Origin is still checked', async () => {
  const gateway = await startGateway({ backends: [] }, { args: ['--host', '0.0.0.0'] });
  await expectStatuses(gateway, 'host', { 'other.example': 200 });
  await expectStatuses(gateway, 'origin', { 'https://other.example': 403 });
  expect(gateway.logs('there is no authentication')).toMatchObject([{ level: 'warn' }]);

  gateway.rewriteConfig({ backends: [], allowedHosts: ['mcp.example'] });
  gateway.reload();
  await expect.poll(() => gateway.logs('config reloaded')).not.toEqual([]);
  await expectStatuses(gateway, 'host', { 'mcp.example': 200, 'other.example': 403 });
});
