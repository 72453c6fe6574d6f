import { expect } from 'vitest';
import { validate } from '../../src/cli/validate.js';
import { ConfigError } from '../../src/config/problems.js';
import { mockIo } from '../support/cli.js';
import { GROUP, writeResources } from './resource-files.js';

/** The errors and warnings of `vmcp validate`, each from its key on. */
export function findingsIn(file, name?) {
  const io = mockIo();
  const fromKey = (line) => line.replace(/^.*?:\d+: \w+ "[^"]*": /, '');
  let errors = [];
  try {
    validate(io, { file, name }, {});
    expect(io.print).toHaveBeenCalledWith(expect.stringContaining('is valid'));
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    errors = error.lines.map(fromKey);
  }
  return { errors, warnings: io.printError.mock.calls.map(([line]) => fromKey(line)) };
}
export const findingsOf = (...resources) => findingsIn(writeResources([GROUP, ...resources]));
export const errorsOf = (...resources) => findingsOf(...resources).errors;
