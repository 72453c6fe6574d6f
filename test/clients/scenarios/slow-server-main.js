// Usage: slow-server-main.js SLOW_FILE HOLD_FILE. A server on stdio that answers nothing for 4 s if SLOW_FILE
// exists, and after that for as long as HOLD_FILE does.
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { serveOverStdio, text } from '../../support/sdk-servers.js';

const START_MS = 4000;
const [slowFile, holdFile] = process.argv.slice(2);

const isSlow = existsSync(slowFile);
if (isSlow) await sleep(START_MS);
while (existsSync(holdFile)) await sleep(50);

const tools = { report: { run: () => text(isSlow ? 'started slowly' : 'started at once') } };
await serveOverStdio(() => ({ tools }), 'legacy');
