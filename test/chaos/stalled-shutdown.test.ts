import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, existsSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { expectIntact, probe, signingKeys } from '../audit/trail.js';
import { mockBackend, scripted } from '../support/backends.js';
import { connect } from '../support/clients.js';
import {
  extraOf,
  isRunning,
  readJsonLines,
  startGateway,
  tempFolder,
  writeConfig,
} from '../support/gateway.js';
import { initialize, postModern, rawSession, request } from '../support/raw.js';
import { launch, parsed } from '../telemetry/launch.js';

const CAPTURE = { enabled: true, includeRequestData: true, maxDataSize: 4_000_000 };
/** An event with these arguments is more than a pipe holds. */
const BIG = { texts: Array(20).fill('.'.repeat(50_000)) };
const SHORT_DRAIN = { drainTimeout: '100ms' };
const CALL_TOOL = { name: 'call_tool', arguments: { tool_name: 'held_echo', parameters: BIG } };
const STEP = { id: 'work', tool: 'held_echo', arguments: BIG };
const compositeOf = (...steps) => ({ compositeTools: [{ name: 'flow', description: 'A flow', steps }] });

const heldBackend = () => mockBackend('held', { 'tools/call': () => new Promise(() => {}) });
const outcomeOf = (reply) =>
  reply.then(
    () => 'answered',
    () => 'cut off',
  );
const lossesIn = (lines) => parsed(lines).filter(({ msg }) => msg === 'audit lines were lost');

function makeFifo() {
  const path = join(tempFolder(), 'pipe');
  execFileSync('mkfifo', [path]);
  return path;
}

/** Starts a gateway that is killed after the test, also if it hangs. `ended` gives its exit code or its signal. */
function start(config, options?) {
  const gateway = launch(config, options);
  const { child } = gateway;
  onTestFinished(() => {
    child.kill('SIGKILL');
    for (const stream of [child.stdout, child.stderr]) stream.resume();
  });
  return { ...gateway, ended: () => child.exitCode ?? child.signalCode };
}

/** Signals that come right after the first count as one, so this repeats the signal until it has its effect. */
const signalUntilEnded = (child, signal) =>
  expect
    .poll(() => {
      child.kill(signal);
      return child.exitCode ?? child.signalCode;
    })
    .toBe(signal);

test.each([
  ['call_tool', { optimizer: {} }, CALL_TOOL],
  ['a composite tool', compositeOf(STEP), { name: 'flow' }],
])('with stdout stalled and %s running, shutdown ends and counts the lost events', async (_, own, call) => {
  const backend = await heldBackend();
  const gateway = start({ backends: [backend.entry], audit: CAPTURE, operational: SHORT_DRAIN, ...own });
  const url = await gateway.listening();
  gateway.child.stdout.pause();
  const reply = outcomeOf(postModern(url, 'tools/call', call));
  await expect.poll(() => backend.calls()).toHaveLength(1);

  gateway.child.kill('SIGTERM');
  await expect.poll(gateway.ended).toBe(0);
  expect(await reply).toBe('cut off');
  await expect.poll(() => lossesIn(gateway.stderr)).toHaveLength(1);
  // The step's event and its parent's, at least. A composite tool also records its own progress.
  expect(lossesIn(gateway.stderr)[0].lost).toBeGreaterThanOrEqual(2);
});

test('a reader that comes back during the shutdown gets every event, and the client its reply', async () => {
  const backend = await mockBackend('held', { 'tools/call': () => ({ content: [] }) });
  const gateway = start({ backends: [backend.entry], audit: CAPTURE, optimizer: {} });
  const url = await gateway.listening();
  gateway.child.stdout.pause();
  const reply = postModern(url, 'tools/call', CALL_TOOL);
  await expect.poll(() => backend.calls()).toHaveLength(1);

  gateway.child.kill('SIGTERM');
  await expect.poll(async () => (await probe(url, '/readyz')).status).toBe(503);
  gateway.child.stdout.resume();
  expect([(await reply).status, await gateway.exited, gateway.stderr]).toEqual([200, 0, []]);
  expect(parsed(gateway.stdout).filter(({ type }) => type === 'mcp_tool_call')).toHaveLength(2);
});

test('a parked composite tool does not hold up a shutdown whose audit file is a stalled pipe', async () => {
  const logFile = makeFifo();
  const reader = openSync(logFile, constants.O_RDONLY | constants.O_NONBLOCK);
  onTestFinished(() => closeSync(reader));
  const backend = await heldBackend();
  const question = {
    id: 'ask',
    type: 'elicitation',
    message: 'Go?',
    schema: { type: 'object', properties: {} },
  };
  const gateway = start({
    ...{ backends: [backend.entry], audit: { ...CAPTURE, logFile }, operational: SHORT_DRAIN },
    ...compositeOf(STEP, question),
  });
  let isAsked = false;
  const elicitation = () => {
    isAsked = true;
    return new Promise(() => {});
  };
  const client = await connect(
    { url: await gateway.listening() },
    { era: 'modern', answers: { elicitation } },
  );
  void outcomeOf(client.call('flow'));
  await expect.poll(() => isAsked && backend.calls().length).toBe(1);

  gateway.child.kill('SIGTERM');
  await expect.poll(gateway.ended).toBe(0);
  await expect.poll(() => lossesIn(gateway.stdout)).toHaveLength(1);
});

test('with --stdio and stderr stalled, the end of input ends the gateway, and the call gets no reply', async () => {
  const backend = await heldBackend();
  const gateway = start(
    { backends: [backend.entry], audit: CAPTURE, operational: SHORT_DRAIN, optimizer: {} },
    { args: ['--stdio'] },
  );
  gateway.send(initialize());
  await expect.poll(() => gateway.stdout).toHaveLength(1);
  gateway.child.stderr.pause();
  gateway.send(request('tools/call', CALL_TOOL, 2));
  await expect.poll(() => backend.calls()).toHaveLength(1);

  const outputEnded = once(gateway.child.stdout, 'end');
  gateway.child.stdin.end();
  await expect.poll(gateway.ended).toBe(0);
  await outputEnded;
  expect(parsed(gateway.stdout).map(({ id }) => id)).not.toContain(2);
});

test('a sync of the audit file that never returns does not keep the process alive', async () => {
  // Opening a pipe that has no writer blocks a worker thread, as a hung disk does.
  const preload = writeConfig(
    `const fs = require('node:fs');
    fs.fdatasync = (_descriptor, done) => fs.open(${JSON.stringify(makeFifo())}, 'r', done);`,
    'preload.cjs',
  );
  const backend = await heldBackend();
  const audit = { enabled: true, logFile: join(tempFolder(), 'audit.log'), durability: 'strict' };
  const gateway = start(
    { backends: [backend.entry], audit, operational: SHORT_DRAIN },
    { nodeArgs: ['--require', preload] },
  );
  const url = await gateway.listening();
  const reply = outcomeOf(postModern(url, 'tools/call', { name: 'held_echo' }));
  await expect
    .poll(() => existsSync(audit.logFile) && readJsonLines(audit.logFile))
    .toMatchObject([{ msg: 'audit_intent' }]);

  gateway.child.kill('SIGTERM');
  await expect.poll(gateway.ended).toBe('SIGKILL');
  expect([await reply, backend.calls()]).toEqual(['cut off', []]);
});

test('a second signal ends a stalled shutdown at once, with every child, and reports the loss', async () => {
  const backend = await heldBackend();
  const gateway = start({
    backends: [backend.entry, scripted('child', { stubborn: true })],
    ...{ audit: CAPTURE, operational: { drainTimeout: '1h' }, optimizer: {} },
  });
  const url = await gateway.listening();
  const { pid } = await (await connect({ url })).json('call_tool', { tool_name: 'child_about' });
  gateway.child.stdout.pause();
  const reply = outcomeOf(postModern(url, 'tools/call', CALL_TOOL));
  await expect.poll(() => backend.calls()).toHaveLength(1);

  await signalUntilEnded(gateway.child, 'SIGTERM');
  expect(await reply).toBe('cut off');
  await expect.poll(() => isRunning(pid)).toBe(false);
  await expect.poll(() => lossesIn(gateway.stderr)).toHaveLength(1);
});

test('a second signal skips the drain, and still records the running calls and seals the log', async () => {
  const backend = await heldBackend();
  const { signingKeyFile, publicFile } = signingKeys();
  const gateway = await startGateway(
    {
      backends: [backend.entry],
      audit: { signingKeyFile },
      operational: { drainDelay: '1h', drainTimeout: '1h' },
    },
    { spawn: true },
  );
  onTestFinished(() => void gateway.child.kill('SIGKILL'));
  void outcomeOf((await rawSession(gateway.url)).call('held_echo'));
  await expect.poll(() => backend.calls()).toHaveLength(1);

  await signalUntilEnded(gateway.child, 'SIGINT');
  expect(gateway.events('mcp_tool_call').map((event) => extraOf(event).failure_reason)).toEqual([
    'cancelled',
  ]);
  expect(readJsonLines(gateway.auditFile).at(-1)).toMatchObject({ msg: 'audit_checkpoint' });
  await expectIntact(gateway.auditFile, '--complete', '--key', publicFile);
});
