import { expect, vi } from 'vitest';
import { validate } from '../../src/cli/validate.js';
import { ConfigError } from '../../src/config/problems.js';
import { onCleanup } from '../support/cleanup.js';
import { GROUP, writeResources } from './resource-files.js';

/** The errors and warnings of `vmcp validate`, each from its key on. */
export function findingsIn(file, name?) {
  const [log, warn] = ['log', 'error'].map((method) =>
    vi.spyOn(console, method).mockImplementation(() => {}),
  );
  onCleanup(() => void vi.restoreAllMocks());
  warn.mockClear();
  const fromKey = (line) => line.replace(/^.*?:\d+: \w+ "[^"]*": /, '');
  let errors = [];
  try {
    validate({ file, name }, {});
    expect(log).toHaveBeenCalledWith(expect.stringContaining('is valid'));
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    errors = error.lines.map(fromKey);
  }
  return { errors, warnings: warn.mock.calls.map(([line]) => fromKey(line)) };
}
export const findingsOf = (...resources) => findingsIn(writeResources([GROUP, ...resources]));
export const errorsOf = (...resources) => findingsOf(...resources).errors;
