import { expect, onTestFinished, test, vi } from 'vitest';
import { Reconciler } from '../../src/kubernetes/operator/reconciler.js';
import { ResourceSet } from '../../src/kubernetes/resources/resource.js';
import { resource } from './resource-files.js';

test('a resource that flaps gets 25 Events and then one in five minutes, and its status stays current', async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const api = { create: vi.fn(async () => {}), patchStatus: vi.fn() };
  const reconciler = new Reconciler(api, { setting: 'cluster' }, { info() {}, warn() {} });
  async function eventsAfter(changes, name) {
    api.create.mockClear();
    for (let change = 0; change < changes; change++)
      await reconciler.reconcile(resource('MCPGroup', name, { unknown: true }), new ResourceSet());
    return api.create.mock.calls.length;
  }

  expect(await eventsAfter(40, 'flapping')).toBe(25);
  expect(api.patchStatus).toHaveBeenCalledTimes(40);
  expect(await eventsAfter(1, 'other')).toBe(1);
  vi.advanceTimersByTime(5 * 60_000);
  expect(await eventsAfter(3, 'flapping')).toBe(1);
});
