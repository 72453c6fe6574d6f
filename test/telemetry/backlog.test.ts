import { emptyResource } from '@opentelemetry/resources';
import { expect, test, vi } from 'vitest';
import { SYSTEM_CALLER } from '../../src/core/call.js';
import { startAuditLogs } from '../../src/telemetry/otel/audit-logs.js';
import { startTracing } from '../../src/telemetry/otel/tracing.js';
import { load } from '../config/loading.js';
import { startCollector } from './collector.js';

/** Each test fills its queue without a turn of the event loop, so no export can end meanwhile. */
async function setUp() {
  const collector = await startCollector();
  const telemetry = { endpoint: collector.endpoint, insecure: true, tracingEnabled: true, samplingRate: 1 };
  const { config } = load({ backends: [], telemetry });
  const context = { settings: () => config, resource: emptyResource(), log: { warnOnce: vi.fn() } };
  return { collector, context, failed: vi.fn() };
}

test('spans that find the queue full are counted', async () => {
  const { collector, context, failed } = await setUp();
  const tracing = startTracing(context, failed);
  const handle = tracing.incoming(async () => ({ result: {} }));
  for (let calls = 0; calls < 9000; calls++)
    await handle({ method: 'ping', params: {}, caller: SYSTEM_CALLER });
  await tracing.stop();

  expect(failed).toHaveBeenCalledWith('traces', 1);
  expect(collector.spans().length + failed.mock.calls.length).toBe(9000);
  expect(context.log.warnOnce).toHaveBeenCalled();
});

test('audit lines that find the queue full are counted, and it takes more once it has emptied', async () => {
  const { collector, context, failed } = await setUp();
  const logs = startAuditLogs(context, failed);
  const line = JSON.stringify({ data: 'x'.repeat(4 * 1024 * 1024) });
  for (let lines = 0; lines < 10; lines++) logs.send(line);
  expect(failed.mock.calls).toEqual([1, 2].map(() => ['logs', 1]));
  expect(context.log.warnOnce).toHaveBeenCalled();

  await expect
    .poll(() => {
      failed.mockClear();
      logs.send('{}');
      return failed;
    })
    .not.toHaveBeenCalled();
  await logs.stop();
  expect(collector.logs().map(({ body }) => body.length)).toEqual([...Array(8).fill(line.length), 2]);
});
