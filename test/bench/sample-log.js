// Writes an audit log of made-up traffic through the gateway's own event builder and chain.
// As a script: sample-log.js FILE EVENTS [SIGNING_KEY]
import { closeSync, openSync, writeSync } from 'node:fs';
import { Chain } from '../../src/audit/chain/chain.js';
import { buildEvent } from '../../src/audit/event.js';
import { audit } from '../../src/config/audit.js';
import { Failure } from '../../src/core/failure.js';
import { Secrets } from '../../src/core/secrets.js';
import { readSigningKey } from '../../src/util/key-files.js';

const DAY_MS = 86_400_000;
const DAYS = 7;
const BACKENDS = {
  repo: { ms: 180, tools: ['search_code', 'get_file', 'list_issues', 'create_pull_request', 'merge'] },
  wiki: { ms: 60, tools: ['search', 'read_page', 'edit_page'] },
  files: { ms: 3, tools: ['read_text_file', 'list_directory', 'write_file'] },
  tickets: { ms: 240, tools: ['find', 'comment', 'close'] },
  warehouse: { ms: 1500, tools: ['run_query', 'describe_table'] },
  payroll: { ms: 90, tools: ['get_salary', 'export'] },
};
const TEAMS = ['dev', 'support', 'data', 'ops', 'finance'];
const CLIENTS = ['editor', 'chat', 'ci-agent'];
const REASONS = ['backend_error', 'timeout', 'rate_limited', 'backend_unavailable', 'cancelled'];

function* operations(count) {
  let state = 7;
  const random = () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
  const skewed = (length) => Math.floor(random() ** 2 * length);
  const newSession = () => {
    const number = skewed(40);
    const name = `${TEAMS[number % TEAMS.length]}-${String(Math.floor(number / TEAMS.length) + 1).padStart(2, '0')}`;
    const digest = [random(), random()].map((part) => part.toString(16).slice(2, 10)).join('');
    const source = {
      transport: 'http',
      endpoint: '/mcp',
      address: `10.0.4.${number + 10}`,
      userAgent: 'node',
    };
    const client = { name: CLIENTS[skewed(3)], version: '1.0.0' };
    const caller = {
      user: { id: `u-${number}`, name, claims: {} },
      source,
      client,
      revision: '2025-11-25',
      session: { digest },
    };
    return { caller, team: number % TEAMS.length, left: 10 + skewed(80) };
  };
  const sessions = Array.from({ length: 4 }, newSession);
  let time = Date.UTC(2026, 10, 30);
  for (let index = 0; index < count; index++) {
    const date = new Date(time);
    const bustle =
      (date.getUTCDay() % 6 === 0 ? 0.25 : 1) * (0.15 + Math.sin((Math.PI * date.getUTCHours()) / 24) ** 4);
    time += (((DAYS * DAY_MS) / count) * 0.82 * random()) / bustle;
    const slot = Math.floor(random() * sessions.length);
    if (sessions[slot].left-- === 0) sessions[slot] = newSession();
    const { caller, team } = sessions[slot];
    const backend =
      Object.keys(BACKENDS)[random() < 0.5 ? [0, 3, 4, 2, 5][team] : skewed(random() < 0.9 ? 5 : 6)];
    const { ms, tools } = BACKENDS[backend];
    const target = tools[skewed(tools.length)];
    const luck = random();
    const reason =
      backend === 'payroll' && team !== 4
        ? 'denied'
        : luck < 0.012
          ? REASONS[skewed(REASONS.length)]
          : undefined;
    const outcome = reason
      ? { failure: new Failure(reason, `The call failed: ${reason}`) }
      : { result: { isError: luck > 0.98 } };
    const duration =
      reason === 'timeout'
        ? 30_000
        : reason === 'denied'
          ? random()
          : ms * Math.exp(3 * (random() - random()));
    const params = { name: `${backend}_${target}` };
    yield {
      time,
      duration,
      kind: 'request',
      method: 'tools/call',
      params,
      caller,
      outcome: { ...outcome, route: { backend, target } },
    };
  }
}

const [file, count, keyFile] = process.argv.slice(2);
const descriptor = openSync(file, 'w');
const context = { config: audit.parse({}), gateway: 'team-tools', secrets: new Secrets() };
const chain = new Chain(undefined);
let loggedAt;
let text = '';
for (const operation of operations(Number(count))) {
  loggedAt = new Date(operation.time).toISOString().replace('Z', '000Z');
  const event = buildEvent(
    { ...operation, startedAt: performance.now() - operation.duration },
    'mcp_tool_call',
    loggedAt,
    context,
  );
  chain.link(event);
  text += `${JSON.stringify(event)}\n`;
  if (text.length < 1 << 20) continue;
  writeSync(descriptor, text);
  text = '';
}
if (keyFile)
  text += `${JSON.stringify(chain.checkpoint(readSigningKey(keyFile, 'private'), true, loggedAt))}\n`;
writeSync(descriptor, text);
closeSync(descriptor);
