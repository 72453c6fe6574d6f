#!/usr/bin/env node
import { messageOf } from '../core/failure.js';
import { printable } from '../core/printable.js';
import { createProgram } from './program.js';

const program = createProgram();
try {
  if (process.argv.length <= 2) program.outputHelp();
  else await program.parseAsync();
} catch (error) {
  // Not by the console, which a command that logs has taken over.
  process.stderr.write(`${messageOf(error).split('\n').map(printable).join('\n')}\n`);
  process.exitCode = 1;
}
