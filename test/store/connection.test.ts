import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { errorsOf, load, WIKI } from '../config/loading.js';
import { httpSample } from '../support/backends.js';
import { certificate } from '../support/certificate.js';
import { connect } from '../support/clients.js';
import { startGateway, vmcp, writeConfig } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { rawSession } from '../support/raw.js';
import { freePort, startRedis } from '../support/redis.js';
import { jsonAt, untilConnected } from '../support/replicas.js';

const PASSWORD = 'p@ss/word-of-redis';
const ANSWER = { action: 'accept', content: { name: 'Ann' } };

/** The rules that the manual gives, so that they are known to be enough. */
function documentedRules() {
  const manual = readFileSync(new URL('../../docs/replicas.md', import.meta.url), 'utf8');
  return /^user vmcp on >\S+ (.*)$/m.exec(manual)[1];
}

describe.skipIf(lacks('redis-server'))('Redis is reached', () => {
  test('over TLS as a user with few rights, whose password is never shown', async () => {
    const [{ certFile, keyFile }, port, backend] = [
      certificate().files,
      await freePort(),
      await httpSample('a'),
    ];
    const settings = [
      `tls-port ${port}\ntls-cert-file ${certFile}\ntls-key-file ${keyFile}\ntls-auth-clients no`,
      `user vmcp on >${PASSWORD} ${documentedRules()}`,
    ];
    const redis = await startRedis([writeConfig(settings.join('\n'), 'redis.conf')]);
    const url = `rediss://vmcp:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}/3`;
    const configOf = (caBundlePath) => ({
      backends: [backend.entry],
      sessionStorage: { provider: 'redis', url, caBundlePath },
      rateLimiting: { shared: { maxTokens: 100, refillPeriod: '1h' } },
    });
    const [trusting, wary] = await Promise.all(
      [certFile, undefined].map((authority) => startGateway(configOf(authority), { args: ['--debug'] })),
    );
    await untilConnected([trusting]);
    for (const era of ['legacy', 'modern']) {
      const client = await connect(trusting, { era, answers: { elicitation: () => ANSWER } });
      expect(await client.json('a_elicit')).toEqual(ANSWER);
    }
    expect((await trusting.get('/status')).session_storage.connected).toBe(true);
    expect(trusting.logs('Redis').map(({ msg }) => msg)).toEqual(['Redis is connected']);
    expect(await redis.command('ACL', 'LOG')).toEqual([]);
    expect(await redis.command('INFO', 'keyspace')).toMatch(/^# Keyspace\s+db3:/);

    expect(wary.logs('Redis is unreachable')[0].error).toMatch(/self-signed/);
    expect(await wary.get('/readyz')).toMatchObject({ reason: 'session_storage_pending' });
    const printed = await vmcp(['validate', '-c', trusting.configFile, '--print']);
    expect(printed.stdout).toContain(`127.0.0.1:${port}`);
    expect([printed.stdout, ...trusting.lines, ...wary.lines].join()).not.toContain('word-of-redis');
  });

  test('only in the database that the config names', async () => {
    const redis = await startRedis();
    await redis.command('ACL', 'SETUSER', 'default', '-select');
    const gateway = await startGateway({ backends: [], sessionStorage: { ...redis.sessionStorage, db: 2 } });
    await rawSession(gateway.url);
    expect(await gateway.get('/readyz')).toMatchObject({ reason: 'session_storage_pending' });
    expect(gateway.logs('Redis').map(({ error }) => error)).toEqual([
      expect.stringMatching(/NOPERM.*select/),
    ]);

    await redis.command('ACL', 'SETUSER', 'default', '+select');
    await expect.poll(() => redis.command('INFO', 'keyspace')).toMatch(/^# Keyspace\s+db2:\S+\s*$/);
    await redis.command('CLIENT', 'KILL', 'TYPE', 'normal');
    await expect.poll(() => gateway.logs('Redis is connected')).toHaveLength(2);
    await rawSession(gateway.url);
    expect(await redis.command('INFO', 'keyspace')).toMatch(/^# Keyspace\s+db2:keys=2,\S+\s*$/);
  });

  test('only as a master, and both connections leave one that was demoted', async () => {
    const redis = await startRedis();
    const gateway = await startGateway({ backends: [], sessionStorage: redis.sessionStorage });
    await redis.command('REPLICAOF', '127.0.0.1', await freePort());
    await rawSession(gateway.url);
    await expect.poll(() => gateway.logs('Redis is unreachable').at(-1)?.error).toMatch(/read-only replica/);
    await expect.poll(() => redis.command('PUBSUB', 'CHANNELS')).toEqual([]);
    expect(gateway.logs('Redis is connected')).toHaveLength(1);

    await redis.command('REPLICAOF', 'NO', 'ONE');
    await expect.poll(() => redis.command('KEYS', '*')).toHaveLength(1);
  });

  test('through Sentinel, with passwords from the environment, across a failover', async () => {
    const rules = ['--user', 'vmcp', 'on', `>${PASSWORD}`, ...documentedRules().split(' ')];
    const master = await startRedis([...rules, '--repl-diskless-sync-delay', '0']);
    const standby = await startRedis([...rules, '--replicaof', '127.0.0.1', String(master.port)]);
    await expect.poll(() => master.command('INFO', 'replication')).toContain('state=online');
    const watch = `sentinel monitor main 127.0.0.1 ${master.port} 1\nrequirepass word-of-sentinel\n`;
    const sentinel = await startRedis(
      [writeConfig(watch, 'sentinel.conf'), '--sentinel'],
      'word-of-sentinel',
    );
    const backend = await httpSample('a');
    const url = `redis+sentinel://vmcp@127.0.0.1:${await freePort()},127.0.0.1:${sentinel.port}/main`;
    const gateway = await startGateway(
      { backends: [backend.entry], sessionStorage: { provider: 'redis', url } },
      { env: { THV_SESSION_REDIS_PASSWORD: PASSWORD, VMCP_REDIS_SENTINEL_PASSWORD: 'word-of-sentinel' } },
    );
    await untilConnected([gateway]);
    const session = await rawSession(gateway.url);
    expect(await jsonAt(gateway, session, 'a_count')).toBe(1);
    expect(await master.command('KEYS', '*')).toHaveLength(1);

    await expect.poll(() => sentinel.command('SENTINEL', 'FAILOVER', 'main').catch(String)).toBe('OK');
    await expect.poll(() => standby.command('CLIENT', 'LIST')).toMatch(/sub=2 .*user=vmcp/);
    await untilConnected([gateway]);
    expect(await jsonAt(gateway, session, 'a_count')).toBe(2);
    await rawSession(gateway.url);
    expect(await standby.command('KEYS', '*')).toHaveLength(2);
    expect(gateway.lines.join()).not.toContain('word-of-');
  });

  test("through a Sentinel's ACL user, and told if the master's name is unknown", async () => {
    const settings = [
      `sentinel monitor main 127.0.0.1 ${await freePort()} 1`,
      'user default off',
      'user watcher on >word-of-sentinel &* +@all',
    ];
    const sentinel = await startRedis([writeConfig(settings.join('\n'), 'sentinel.conf'), '--sentinel']);
    const url = `redis+sentinel://127.0.0.1:${sentinel.port}/mian`;
    const gateway = await startGateway(
      { backends: [], sessionStorage: { provider: 'redis', url } },
      { env: { VMCP_REDIS_SENTINEL_USERNAME: 'watcher', VMCP_REDIS_SENTINEL_PASSWORD: 'word-of-sentinel' } },
    );

    expect(gateway.logs('Redis is unreachable').map(({ error }) => error)).toEqual([
      expect.stringMatching(/^no Sentinel gave the master's address.*No such master/),
    ]);
  });

  test('past a Sentinel that accepts connections and says nothing', async () => {
    const master = await startRedis();
    const [silent, working] = await Promise.all(
      [1, 2].map(() =>
        startRedis([
          writeConfig(`sentinel monitor main 127.0.0.1 ${master.port} 1\n`, 'sentinel.conf'),
          '--sentinel',
        ]),
      ),
    );
    silent.signal('SIGSTOP');
    onTestFinished(() => void silent.signal('SIGCONT'));
    const url = `redis+sentinel://127.0.0.1:${silent.port},127.0.0.1:${working.port}/main`;
    const gateway = await startGateway({ backends: [], sessionStorage: { provider: 'redis', url } });
    await untilConnected([gateway]);
    await rawSession(gateway.url);
    expect(await master.command('KEYS', '*')).toHaveLength(1);
  });

  test('with a password that it does not want, which the client library remarks on in the log', async () => {
    const { sessionStorage } = await startRedis();
    const env = { THV_SESSION_REDIS_PASSWORD: PASSWORD };
    const gateway = await startGateway({ backends: [], sessionStorage }, { env, spawn: true });
    expect(gateway.logs('a library printed').map(({ text }) => text)).toEqual([
      expect.stringContaining('does not require a password'),
    ]);
  });

  test('but not as a cluster, and the log says so', async () => {
    const redis = await startRedis(['--cluster-enabled', 'yes', '--cluster-port', String(await freePort())]);
    const gateway = await startGateway({ backends: [], sessionStorage: redis.sessionStorage });
    await rawSession(gateway.url);
    await expect
      .poll(() => gateway.logs('a Redis command failed')[0]?.error)
      .toMatch(/Cluster.*not supported/);
  });
});

describe('sessionStorage', () => {
  const configOf = (sessionStorage) => ({ backends: [WIKI], sessionStorage });
  const redisOf = (keys, env = {}) =>
    load(configOf({ provider: 'redis', ...keys }), { env }).config.sessionStorage.redis;

  test('is memory by default', () => {
    expect(load({ backends: [WIKI] }).config.sessionStorage).toMatchObject({
      provider: 'memory',
      redis: undefined,
    });
  });

  test("takes a URL's own password and database before those from elsewhere", () => {
    const env = { THV_SESSION_REDIS_PASSWORD: 'outer', VMCP_REDIS_SENTINEL_PASSWORD: 'watch' };
    expect(redisOf({ address: '[::1]:7000', db: 2 }, env)).toMatchObject({
      hosts: [{ host: '::1', port: 7000 }],
      db: 2,
      password: 'outer',
    });
    expect(redisOf({ url: 'rediss+sentinel://u:inner@one,two:1/main/4', db: 2 }, env)).toEqual({
      hosts: [
        { host: 'one', port: 26379 },
        { host: 'two', port: 1 },
      ],
      master: 'main',
      tls: true,
      db: 4,
      username: 'u',
      password: 'inner',
      sentinelPassword: 'watch',
    });
  });

  test.for([
    [{ provider: 'redis' }, /address.*is missing/],
    [{ provider: 'etcd' }, /provider.*memory.*redis/],
    [{ address: 'cache:6379' }, /has no effect/],
    [{ provider: 'redis', address: 'cache:6379', url: 'redis://cache' }, /cannot be combined/],
    [{ provider: 'redis', address: 'redis://:hunter2@cache' }, /must be host:port/],
    [{ provider: 'redis', address: 'cache:99999' }, /must be host:port/],
    [{ provider: 'redis', address: 'cache', db: -1 }, /must not be negative/],
    [{ provider: 'redis', url: 'http://:hunter2@cache' }, /must be redis:/],
    [{ provider: 'redis', url: 'redis://:hunter2/x@cache' }, /percent-encode/],
    [{ provider: 'redis', url: 'redis://one,two' }, /must be redis:/],
    [{ provider: 'redis', url: 'redis+sentinel://one,two' }, /must be redis:/],
    [{ provider: 'redis', url: 'rediss://cache', caBundlePath: 'none.pem' }, /caBundlePath.*no such file/],
    [{ provider: 'redis', address: 'cache', caBundlePath: 'vmcp.yaml' }, /caBundlePath.*rediss/],
  ])('refuses %j', ([keys, message]) => {
    const errors = errorsOf(configOf(keys)).join('\n');
    expect(errors).toMatch(message);
    expect(errors).not.toContain('hunter2');
  });
});
