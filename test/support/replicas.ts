import { randomUUID } from 'node:crypto';
import { request as httpRequest } from 'node:http';
import { expect } from 'vitest';
import { onCleanup } from './cleanup.js';
import { startGateway } from './gateway.js';
import { post, request } from './raw.js';
import { startRedis } from './redis.js';
import { listen } from './sdk-servers.js';

/**
 * Replicas of one gateway on one Redis, behind a balancer at `url`. It takes turns among the replicas
 * that run, unless a test sets `pick`, which gets each request and gives a replica's index.
 */
export async function startReplicas(config, { count = 3, redis = undefined, ...options } = {}) {
  const store = redis ?? (await startRedis());
  const shared = { sessionStorage: store.sessionStorage, ...config };
  const replicas = await Promise.all(
    Array.from({ length: count }, () => startGateway(shared, { spawn: true, ...options })),
  );
  let turn = 0;
  const balancer = await listen((incoming, response) => {
    const running = replicas.filter(({ child }) => !child.killed);
    const { url } = replicas[group.pick?.(incoming)] ?? running[turn++ % running.length];
    const { method, headers } = incoming;
    const upstream = httpRequest(new URL(incoming.url, url), { method, headers, agent: false }, (reply) => {
      response.writeHead(reply.statusCode, reply.headers).flushHeaders();
      reply.on('error', () => response.destroy()).pipe(response);
    });
    response.on('close', () => upstream.destroy());
    incoming.pipe(upstream.on('error', () => response.destroy()));
  });
  onCleanup(balancer.close);
  const group = {
    url: balancer.url,
    redis: store,
    replicas,
    pick: undefined,
    events: (type?) => replicas.flatMap((replica) => replica.events(type)),
  };
  return group;
}

/** Calls a tool in a raw session, at one replica or balancer. */
export const callAt = ({ url }, { headers }, name, args = {}) =>
  post(url, request('tools/call', { name, arguments: args }), headers);

/** The JSON in a sample tool's result, or else the whole reply, for a failing test to show. */
export async function jsonAt(target, session, name, args = {}) {
  const { status, body } = await callAt(target, session, name, args);
  return body.result && !body.result.isError ? JSON.parse(body.result.content[0].text) : { status, body };
}

export const untilConnected = (replicas, connected = true) =>
  Promise.all(
    replicas.map((replica) =>
      expect.poll(async () => (await replica.get('/status')).session_storage.connected).toBe(connected),
    ),
  );

/** Has each session call `a_count` over and over. `more` waits for that many further calls in each. */
export function countUnderLoad(url, sessions) {
  let isRunning = true;
  const calls = sessions.map(() => []);
  const loops = sessions.map(async (session, index) => {
    while (isRunning) {
      const id = randomUUID();
      // A reload of nginx closes idle connections, which would race with the next call.
      const headers = { ...session.headers, 'x-request-id': id, connection: 'close' };
      const count = await jsonAt({ url }, { headers }, 'a_count').catch(String);
      calls[index].push({ id, count, hasFailed: typeof count !== 'number' });
    }
  });
  const stop = () => {
    isRunning = false;
    return Promise.all(loops);
  };
  onCleanup(stop);
  return {
    calls,
    stop,
    failed: () => calls.flat().filter(({ hasFailed }) => hasFailed),
    async more(count) {
      const goals = calls.map(({ length }) => length + count);
      await expect.poll(() => calls.every(({ length }, index) => length >= goals[index])).toBe(true);
    },
  };
}
