import { EventEmitter } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { Cancellation } from '../../src/core/cancellation.js';
import { FORMAT_VERSION } from '../../src/store/connection.js';
import { RedisPeers } from '../../src/store/peers.js';
import { forAll } from '../support/properties.js';
import { malformed } from './malformed.js';

const fromOther = (message) => ({ format: FORMAT_VERSION, from: 'other', ...message });
const MESSAGES = [
  { kind: 'request', topic: 'echo', id: 1, body: { a: 1 } },
  { kind: 'cancel', id: 1 },
  { kind: 'progress', id: 1, body: {} },
  { kind: 'reply', id: 1, failure: { reason: 'timeout', message: 'Late', code: 1 } },
].map(fromOther);

test('a malformed message from another replica throws nothing, and a proper reply still arrives', async () => {
  forAll(malformed(MESSAGES), (bytes) => {
    const { peers, redis } = asking();
    redis.emit('message', bytes.toString());
    void peers.leave();
  });
  const { peers, redis, reply } = asking();
  onTestFinished(() => peers.leave());
  redis.emit('message', JSON.stringify(fromOther({ kind: 'reply', id: '1', body: { a: 0 } })));
  redis.emit('message', JSON.stringify(fromOther({ kind: 'reply', id: 1, body: { a: 1 } })));
  expect(await reply).toEqual({ a: 1 });
});

function asking() {
  const redis = Object.assign(new EventEmitter(), { isUp: true, run: async () => 1 });
  const peers = new RedisPeers('own', redis, () => 'channel');
  peers.on('echo', async (body) => body);
  const reply = peers
    .request('other', 'echo', {}, { cancellation: new Cancellation() })
    .catch((error) => error);
  return { peers, redis, reply };
}
