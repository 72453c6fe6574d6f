// Usage: slow-server-main.js HOLD_FILE. A server on stdio that starts slowly if HOLD_FILE exists: it answers
// nothing for 4 s, and after that for as long as the file stays.
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { serveOverStdio, text } from '../../support/sdk-servers.js';

const START_MS = 4000;
const [holdFile] = process.argv.slice(2);

const isSlow = existsSync(holdFile);
if (isSlow) await sleep(START_MS);
while (existsSync(holdFile)) await sleep(50);

const tools = { report: { run: () => text(isSlow ? 'started slowly' : 'started at once') } };
await serveOverStdio(() => ({ tools }), 'legacy');
