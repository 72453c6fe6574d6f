#!/usr/bin/env node
import { errorMessage } from '../util/errors.js';
import { printable } from '../util/strings.js';
import { createProgram } from './program.js';

const program = createProgram();
try {
  if (process.argv.length <= 2) program.outputHelp();
  else await program.parseAsync();
} catch (error) {
  // Not by the console, which a command that logs has taken over.
  process.stderr.write(`${errorMessage(error).split('\n').map(printable).join('\n')}\n`);
  process.exitCode = 1;
}
