// One user takes all of a limit and is refused. Another user must still be served.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { here } from '../bench/processes.js';
import { call, initialize, message, repeat, until } from './capped-gateway.js';
import { holdCalls, LARGE } from './memory.js';
import { askingBackends, listen, mirroring, modernCall, refused } from './requests.js';

const served = async (reply, words = /"result"/) => assert.match((await reply).text.slice(0, 500), words);

const checks = {
  sessions: {
    config: () => ({ limits: { maxSessions: 1000 } }),
    async run({ post, other }) {
      await repeat(1000 - 1, () => served(post(initialize())));
      await refused(post(initialize()), 503, /limits.maxSessions/);
      await served((await other.session()).send(call('b_echo')));
    },
  },
  'listen streams': {
    config: () => ({ limits: { maxSessions: 200 } }),
    async run({ open, post, other }) {
      const headers = mirroring('subscriptions/listen');
      const listening = async (opening) =>
        assert.match(
          String(
            await once(
              (await opening).on('error', () => {}),
              'data',
            ),
          ),
          /acknowledged/,
        );
      await repeat(200, (id) => listening(open('/mcp', 'POST', headers, listen(id))));
      await refused(post(listen(1), headers), 503, /listen streams/);
      await listening(other.open('/mcp', 'POST', headers, listen(1)));
    },
  },
  'calls in flight': {
    config: () => ({ limits: { maxConcurrentCalls: 200 } }),
    async run({ send, other, backend }) {
      const finish = await holdCalls(201, send, backend, call('b_hold'));
      await served((await other.session()).send(call('b_echo')));
      assert.equal(await finish(/limits.maxConcurrentCalls/), '200 served, 1 refused');
    },
  },
  'parked calls': {
    config: askingBackends,
    async run({ post, other }) {
      await repeat(1000, (n) => served(post(...modernCall(`b${n % 11}_ask`)), /input_required/));
      await refused(post(...modernCall('b_ask')), 200, /limits.maxParkedCalls/);
      await served(other.post(...modernCall('b_ask')), /input_required/);
    },
  },
  'every memory pool': {
    async run({ send, post, session, other, backend }) {
      const untilRefused = async (attempt) => {
        let n = 0;
        await until(async () => /limits.maxRequestBytesInFlight/.test((await attempt(n++)).text), 0);
      };
      const subscribe = (n) => message('resources/subscribe', { uri: `vmcp://b/€${'x'.repeat(8000)}${n}` });
      const medium = { pad: `€${'x'.repeat(16_000)}` };
      const subscriber = await session();
      await untilRefused(() => post(...modernCall('b_ask', { pad: LARGE })));
      await untilRefused((n) => subscriber.send(subscribe(n)));
      const finishMedium = await holdCalls(700, send, backend, call('b_hold', medium));
      const finishLarge = await holdCalls(6, send, backend, call('b_hold', { pad: LARGE }));

      const light = await other.session();
      await served(light.send(subscribe(0)));
      await served(light.send(call('b_echo', medium)));
      await served(other.post(...modernCall('b_ask', { pad: LARGE })), /input_required/);
      for (const finish of [finishMedium, finishLarge]) assert.doesNotMatch(await finish(), / 0 refused/);
    },
  },
  processes: {
    config: () => ({
      limits: { maxProcesses: 4 },
      backends: [
        {
          name: 'p',
          command: process.execPath,
          args: [here('../support/scripted-main.js')],
          sessions: 'perClient',
        },
      ],
    }),
    async run({ session, other }) {
      for (let n = 0; n < 6; n++)
        await served((await session()).send(call('p_echo')), /"result"|limits.maxProcesses/);
      await served((await other.session()).send(call('p_echo')));
    },
  },
};

export const fairness = Object.fromEntries(
  Object.entries(checks).map(([name, check]) => [`two users: ${name}`, { ...check, hasUsers: true }]),
);
