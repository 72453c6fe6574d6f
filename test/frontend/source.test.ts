import { once } from 'node:events';
import { createConnection } from 'node:net';
import { expect, test } from 'vitest';
import { startGateway } from '../support/gateway.js';
import { initialize, post } from '../support/raw.js';

test('X-Forwarded-For counts only as far as trusted proxies wrote it', async () => {
  const gateway = await startGateway({ backends: [], trustedProxies: ['10.0.0.0/8'] });
  const sourceFor = async (forwarded) => {
    await post(gateway.url, initialize(), { 'x-forwarded-for': forwarded });
    return gateway.events().at(-1).source.value;
  };
  expect(await sourceFor('203.0.113.7, 10.0.0.1')).toBe('127.0.0.1');

  gateway.rewriteConfig({ backends: [], trustedProxies: ['127.0.0.1', '10.0.0.0/8', 'fd00::/8'] });
  gateway.reload();
  await expect.poll(() => gateway.logs('config reloaded')).not.toEqual([]);
  for (const [forwarded, address] of [
    [undefined, '127.0.0.1'],
    ['203.0.113.7', '203.0.113.7'],
    ['198.51.100.1, 203.0.113.7, 10.1.2.3,fd00::1', '203.0.113.7'],
    [['198.51.100.1', '203.0.113.7'], '203.0.113.7'],
    ['10.0.0.2, 10.0.0.1', '10.0.0.2'],
    ['203.0.113.7, unknown, 10.0.0.1', '10.0.0.1'],
    ['', '127.0.0.1'],
    ['203.0.113.7:51000', '203.0.113.7'],
    ['::ffff:203.0.113.7', '203.0.113.7'],
    ['[::ffff:203.0.113.7]:51000', '203.0.113.7'],
    ['[2001:db8::1]:51000', '2001:db8::1'],
    ['[2001:db8::1]', '2001:db8::1'],
    [`2001:db8::1%${'z'.repeat(5000)}`, '2001:db8::1'],
  ])
    expect.soft(await sourceFor(forwarded), String(forwarded).slice(0, 60)).toBe(address);
});

test('a reset hides no address: a known connection keeps it, and a new one is not read', async () => {
  const gateway = await startGateway({ backends: [] }, { spawn: true });
  const opened = async () => {
    const socket = createConnection(Number(new URL(gateway.url).port), '127.0.0.1').on('error', () => {});
    await once(socket, 'connect');
    return socket;
  };
  const known = await opened();
  known.write('GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n');
  await once(known, 'data');

  // Stopped, so that both resets are there before it looks.
  gateway.child.kill('SIGSTOP');
  try {
    for (const [name, socket] of Object.entries({ known, new: await opened() })) {
      const head = `PUT /mcp HTTP/1.1\r\nHost: localhost\r\nUser-Agent: ${name}\r\n\r\n`;
      await new Promise((written) => socket.write(head, written));
      await once(socket.resetAndDestroy(), 'close');
    }
  } finally {
    gateway.child.kill('SIGCONT');
  }
  await post(gateway.url, initialize());

  expect(gateway.events('http_request').map(({ source }) => [source.extra.user_agent, source.value])).toEqual(
    [['known', '127.0.0.1']],
  );
});
