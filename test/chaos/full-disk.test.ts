import { execFileSync } from 'node:child_process';
import { existsSync, renameSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { auditStatus, call, callIds, counts, expectIntact, probe, recordsOf } from '../audit/trail.js';
import { mockBackend } from '../support/backends.js';
import { extraOf, startGateway, tempFolder, writeConfig } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { rawSession } from '../support/raw.js';

const limitFileSize = ({ child }, bytes) =>
  execFileSync('prlimit', [`--pid=${child.pid}`, `--fsize=${bytes}:`]);

/** A log path that leads to a full disk until `mend` points it at `file`. */
function fullDisk() {
  const logFile = join(tempFolder(), 'link');
  const file = writeConfig('', 'audit.log');
  symlinkSync('/dev/full', logFile);
  const mend = () => {
    symlinkSync(file, `${logFile}.next`);
    renameSync(`${logFile}.next`, logFile);
  };
  return { logFile, file, mend };
}

test.skipIf(lacks('prlimit'))(
  'a disk that fills mid-line refuses calls, then recovers with nothing lost or torn',
  async () => {
    const backend = await mockBackend('a', { 'tools/call': () => ({ content: [], mark: 'the-result' }) });
    const gateway = await startGateway({ backends: [backend.entry] }, { spawn: true });
    const session = await rawSession(gateway.url);
    limitFileSize(gateway, statSync(gateway.auditFile).size + 100);

    const withheld = await call(gateway.url, 'withheld');
    expect([withheld.status, withheld.body.error.code]).toEqual([503, -32603]);
    expect(withheld.body.error.message).toContain('withheld');
    expect(withheld.text).not.toContain('the-result');
    for (const reply of [await call(gateway.url, 'refused'), await session.call('a_echo')])
      expect([reply.status, reply.body.error.message]).toEqual([503, expect.stringContaining('refused')]);
    expect((await session.openStream()).resume().statusCode).toBe(503);
    expect(backend.calls()).toHaveLength(1);
    expect(await probe(gateway.url, '/readyz')).toMatchObject({
      status: 503,
      body: { reason: 'audit_unavailable' },
    });
    expect((await probe(gateway.url, '/health')).status).toBe(200);
    expect(await auditStatus(gateway.url)).toEqual({ healthy: false, unwritten: 1, lost: 0 });

    limitFileSize(gateway, 'unlimited');
    await expect.poll(async () => (await probe(gateway.url, '/readyz')).status).toBe(200);
    expect((await call(gateway.url, 'served')).status).toBe(200);
    await gateway.stop();
    expect(callIds(gateway.events())).toEqual(['withheld', 'served']);
    expect(counts(gateway.events())).toMatchObject([
      { count: 3, sources: [{ address: '127.0.0.1', count: 3 }] },
    ]);
    expect(gateway.logs('audit ').map(({ msg }) => msg)).toEqual([
      'audit events cannot be written',
      'audit events are being written again',
    ]);
    await expectIntact(gateway.auditFile);
  },
);

test.runIf(existsSync('/dev/full'))(
  'a call whose intent cannot be written never runs, and shutdown reports the loss',
  async () => {
    const backend = await mockBackend('a');
    const gateway = await startGateway(
      {
        backends: [backend.entry],
        audit: { logFile: '/dev/full', durability: 'strict' },
      },
      { spawn: true },
    );
    expect((await call(gateway.url, 'one')).status).toBe(503);
    expect(backend.calls()).toEqual([]);
    expect(await gateway.stop()).toBe(0);
    expect(gateway.logs('audit ')).toMatchObject([
      { level: 'warn', error: expect.stringContaining('ENOSPC') },
      { level: 'error', msg: 'audit lines were lost', lost: 2 },
    ]);
  },
);

test.runIf(existsSync('/dev/full'))(
  'onFailure continue serves on, keeps a backlog and counts the rest',
  async () => {
    const { logFile, file, mend } = fullDisk();
    const gateway = await startGateway(
      {
        backends: [(await mockBackend('a', { 'tools/call': () => ({ content: [] }) })).entry],
        audit: { logFile, onFailure: 'continue', includeRequestData: true, maxDataSize: 4_000_000 },
      },
      { spawn: true },
    );
    // The twelfth of these fills the backlog.
    const ids = Array.from({ length: 15 }, (_, index) => `big-${index}`);
    for (const id of ids)
      expect((await call(gateway.url, id, { text: '.'.repeat(3_000_000) })).status).toBe(200);
    expect((await probe(gateway.url, '/readyz')).status).toBe(200);
    expect(await auditStatus(gateway.url)).toEqual({ healthy: false, unwritten: 12, lost: 3 });

    mend();
    await expect.poll(() => auditStatus(gateway.url)).toEqual({ healthy: true, unwritten: 0, lost: 3 });
    for (const id of ['next', 'last']) await call(gateway.url, id);
    await gateway.stop();
    const events = recordsOf(file);
    expect(callIds(events)).toEqual([...ids.slice(0, 12), 'next', 'last']);
    expect(events.slice(-2).map((event) => extraOf(event).lost_before)).toEqual([3, undefined]);
    expect(gateway.logs('audit lines were lost')).toMatchObject([{ lost: 3 }]);
  },
);
