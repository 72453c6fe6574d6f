import { expect, test } from 'vitest';
import { times } from '../backend/helpers.js';
import { mockBackend, scripted } from '../support/backends.js';
import { textOf } from '../support/clients.js';
import { isRunning, startedPids, startGateway } from '../support/gateway.js';
import { postModern, rawSession } from '../support/raw.js';

const jsonOf = ({ body }) => JSON.parse(textOf(body.result));

test('clients that leave without a goodbye expire, and their backend sessions and processes with them', async () => {
  const web = await mockBackend('web');
  const gateway = await startGateway(
    { backends: [web.entry, scripted('each', {}, { sessions: 'perClient' }), scripted('all')] },
    { spawn: true, args: ['--debug', '--session-ttl', '2s'] },
  );
  const running = () => startedPids(gateway).filter(isRunning).length;
  // An open stream keeps a session, so none expires before the test lets go of it.
  const visit = async (...tools) => {
    const session = await rawSession(gateway.url);
    const stream = await session.openStream();
    const results = await Promise.all(tools.map((name, id) => session.call(name, {}, id).then(jsonOf)));
    return { ...session, stream, results };
  };
  const staying = await visit('each_about', 'web_echo');
  const leaving = await Promise.all(times(3, () => visit('each_about', 'web_echo')));
  for (let batch = 0; batch < 10; batch++)
    leaving.push(...(await Promise.all(times(20, () => visit('all_about', 'web_echo')))));
  expect([running(), web.sessions.size]).toEqual([2 + 4, 1 + 204]);
  await postModern(gateway.url, 'tools/call', { name: 'each_about' }).then(jsonOf);
  await postModern(gateway.url, 'tools/call', { name: 'web_echo' }).then(jsonOf);

  for (const { stream } of leaving) stream.destroy();
  await expect.poll(() => [running(), web.sessions.size, web.streams.size]).toEqual([2 + 1, 1 + 1, 1 + 1]);
  expect((await leaving[0].call('web_echo')).status).toBe(404);
  expect(jsonOf(await staying.call('each_about'))).toEqual(staying.results[0]);
});
