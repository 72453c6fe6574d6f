import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { runNginx } from '../conformance/daemons.js';
import { httpSample } from '../support/backends.js';
import { tempFolder, vmcp } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { rawSession } from '../support/raw.js';
import { callAt, countUnderLoad, jsonAt, startReplicas } from '../support/replicas.js';

const withNginx = test.skipIf(lacks('redis-server') || lacks('nginx'));

withNginx('under load, a killed replica fails only its own calls, and a drained one none', async () => {
  const keys = tempFolder();
  const [backend] = await Promise.all([httpSample('a'), vmcp(['audit', 'keygen', '--out', keys])]);
  const group = await startReplicas({
    backends: [backend.entry],
    audit: { signingKeyFile: join(keys, 'audit.key') },
    operational: { drainDelay: '2s' },
  });
  const [killed, drained, last] = group.replicas;
  const nginx = await runNginx(
    tempFolder(),
    group.replicas.map(({ url }) => url),
  );
  onTestFinished(nginx.stop);
  // Each replica is the home of two.
  const sessions = await Promise.all(Array.from({ length: 6 }, () => rawSession(nginx.url)));
  const load = countUnderLoad(nginx.url, sessions);
  await load.more(15);
  expect(load.failed()).toEqual([]);

  // Only a checkpoint proves the records of a replica that cannot write its last one.
  await expect.poll(() => killed.events().some(({ msg }) => msg === 'audit_checkpoint')).toBe(true);
  const lost = callAt(killed, sessions[0], 'a_hang').catch(({ code }) => code);
  await expect.poll(() => jsonAt(last, sessions[0], 'a_about')).toMatchObject({ hanging: 1 });
  await killed.stop('SIGKILL');
  expect(await lost).toBe('ECONNRESET');
  await load.more(15);
  const failed = load.failed();
  const replicaOf = (call) => nginx.requests().find(({ id }) => id === call.id).replica;
  expect(failed.map(replicaOf)).toEqual(failed.map(() => new URL(killed.url).host));

  // As an orchestrator does: the signal first, and then the balancer learns of it.
  const exited = drained.stop();
  const slow = callAt(drained, sessions[1], 'a_sleep', { ms: 2200 });
  await expect.poll(() => drained.get('/readyz')).toMatchObject({ reason: 'shutting_down' });
  await nginx.balanceOver([last.url]);
  expect((await slow).text).toContain('awake');
  expect(await exited).toBe(0);
  await load.more(15);
  await load.stop();
  expect(load.failed()).toEqual(failed);

  for (const calls of load.calls) {
    const counts = calls.filter(({ hasFailed }) => !hasFailed).map(({ count }) => count);
    expect(calls.length - counts.length).toBeLessThanOrEqual(1);
    // The call that failed may have reached the backend.
    expect(counts.filter((count, at) => count <= (counts[at - 1] ?? 0))).toEqual([]);
    expect(counts.at(-1)).toBeLessThanOrEqual(calls.length);
  }
  expect(group.events('mcp_initialize')).toHaveLength(sessions.length);
  for (const replica of group.replicas) expect(replica.events('mcp_tool_call')).not.toEqual([]);

  await last.stop('SIGKILL');
  const logs = group.replicas.map(({ auditFile }) => auditFile);
  expect(await vmcp(['audit', 'verify', '--key', join(keys, 'audit.pub'), ...logs])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Intact: [\d,]+ records in 3 chains/),
  });
});
