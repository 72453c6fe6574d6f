import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { call, callIds, expectIntact, linesOf, load, recordsOf, signingKeys } from '../audit/trail.js';
import { gate, mockBackend } from '../support/backends.js';
import { extraOf, startGateway, writeConfig } from '../support/gateway.js';

test('twenty kills under load lose the event of no acknowledged call', { timeout: 180_000 }, async () => {
  const { signingKeyFile, publicFile } = signingKeys();
  const audit = { enabled: true, logFile: 'audit.log', signingKeyFile };
  const file = writeConfig({ backends: [(await mockBackend('a')).entry], audit });
  const auditFile = join(file, '../audit.log');
  const acknowledged = [];
  for (let run = 0; run < 20; run++) {
    const gateway = await startGateway({}, { spawn: true, file, ready: false });
    const calls = load(gateway.url, `run${run}`);
    await calls.more(10 + run);
    await gateway.stop('SIGKILL');
    await calls.stop();
    acknowledged.push(...calls.acknowledged);
  }
  // A kill may tear a line, so only whole ones count.
  const whole = linesOf(auditFile).filter((line) => /"hash":"\w{64}"\}\}\}\}$/.test(line));
  const events = whole.map((line) => JSON.parse(line));
  const recorded = new Set(callIds(events));
  expect(acknowledged.filter((id) => !recorded.has(id))).toEqual([]);
  expect(events.filter((event) => extraOf(event).chain.after)).toHaveLength(19);
  await expectIntact('--key', publicFile, auditFile);
});

test('strict durability leaves an intent when a crash comes mid-call, and a torn line spoils nothing', async () => {
  const never = gate();
  const seenByBackend = [];
  const backend = await mockBackend('a', {
    async 'tools/call'(params) {
      seenByBackend.push(JSON.parse(linesOf(first.auditFile).at(-1)));
      if (params.arguments.hang) await never.opened;
      return { content: [] };
    },
  });
  const first = await startGateway(
    {
      backends: [backend.entry],
      audit: { durability: 'strict', includeRequestData: true, includeResponseData: true },
    },
    { spawn: true },
  );
  await call(first.url, 'done');
  const hanging = call(first.url, 'cut-off', { hang: true, password: 'hunter22' }).catch(() => 'no reply');
  await expect.poll(() => seenByBackend).toHaveLength(2);
  await first.stop('SIGKILL');
  expect(await hanging).toBe('no reply');

  const [intent, event, orphan, ...rest] = recordsOf(first.auditFile);
  expect([seenByBackend, rest]).toEqual([[intent, orphan], []]);
  expect(event).toMatchObject({ msg: 'audit_event', audit_id: intent.audit_id });
  expect(extraOf(event).intent).toBe(true);
  expect(orphan).toMatchObject({ msg: 'audit_intent', component: 'a', target: { name: 'a_echo' } });
  expect([orphan.type, orphan.outcome, orphan.data]).toEqual([
    undefined,
    undefined,
    { request: { hang: true, password: '[REDACTED]' } },
  ]);

  const torn = readFileSync(first.auditFile, 'utf8').slice(0, 200);
  appendFileSync(first.auditFile, torn);
  const second = await startGateway({}, { spawn: true, file: first.configFile });
  await call(second.url, 'after');
  const lines = linesOf(first.auditFile);
  expect([lines.length, lines[3]]).toEqual([6, torn]);
  const { id, seq, hash } = extraOf(orphan).chain;
  expect(extraOf(JSON.parse(lines[4])).chain.after).toEqual({ id, seq, hash });
  await expectIntact(first.auditFile);
});

test('checkpoints seal the first event at once, later ones unprompted, and the end at shutdown', async () => {
  const { signingKeyFile, publicFile } = signingKeys();
  const gateway = await startGateway(
    {
      backends: [(await mockBackend('a')).entry],
      audit: { signingKeyFile },
    },
    { spawn: true },
  );
  const seals = () =>
    gateway
      .events()
      .filter(({ msg }) => msg === 'audit_checkpoint')
      .map((line) => [extraOf(line).checkpoint.seq, extraOf(line).checkpoint.final]);
  await call(gateway.url, 'one');
  expect(seals()).toEqual([[1, false]]);
  await call(gateway.url, 'two');
  await expect.poll(() => seals().at(-1)).toEqual([2, false]);
  await call(gateway.url, 'three');
  expect(await gateway.stop()).toBe(0);
  expect(seals().at(-1)).toEqual([3, true]);
  await expectIntact('--complete', '--key', publicFile, gateway.auditFile);
});
