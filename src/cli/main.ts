#!/usr/bin/env node
import { Io } from './io.js';
import { runCli } from './program.js';

const exitCode = await runCli(process.argv.slice(2), new Io(process));
if (exitCode !== 0) process.exitCode = exitCode;
