import { expect, test, vi } from 'vitest';
import { Reloader } from '../../src/config/reload.js';
import { configFile } from '../../src/config/schema.js';
import { writeConfig } from '../support/gateway.js';

test('a file that changed while the gateway was starting is applied', () => {
  const initial = { config: configFile.parse({}), files: [] };
  const changed = { ...initial, config: { ...initial.config, backends: [{ name: 'added' }] } };
  const apply = vi.fn();
  const file = writeConfig(changed);
  new Reloader({
    file,
    initial,
    loadedAfter: performance.timeOrigin,
    load: () => changed,
    apply,
    log: { info() {} },
  }).stop();
  expect(apply.mock.calls).toEqual([[changed]]);
});
