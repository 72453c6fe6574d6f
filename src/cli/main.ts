#!/usr/bin/env node
import { Io } from './io.js';
import { runCli } from './program.js';

process.exitCode = await runCli(process.argv.slice(2), new Io(process));
