// Whether a call costs more with ten times the tools, the backends or the sessions.
import { withHttpBackends } from '../backends.js';
import { judge, percent, printCosts } from '../figures.js';
import { repeat } from '../measure.js';
import { call } from '../requests.js';
import { inTurns } from '../turns.js';
import { roomyVmcp } from '../vmcp.js';

const FACTOR = 10;
const TOLERANCE = 0.2;

/** Gives each shape backends of its own, and a gateway for them. */
function withGateways([shape, ...rest], work, subjects = []) {
  if (!shape) return work(subjects);
  return withHttpBackends({ count: shape.backends, toolsEach: shape.tools / shape.backends }, (backends) =>
    withGateways(rest, work, [
      ...subjects,
      { ...roomyVmcp(backends, shape.sessions), name: shape.name, shape },
    ]),
  );
}

async function prepare(subject, running) {
  const { tools, backends, sessions } = subject.shape;
  const clients = await repeat(sessions, running.connect);
  // The sessions take turns. Each walks through the tools from a place of its own, and so through the backends.
  const stride = Math.ceil(tools / sessions);
  let made = 0;
  function step() {
    const [session, turn] = [made % sessions, Math.floor(made / sessions)];
    made++;
    return call(clients[session], subject.tools[(session * stride + turn) % tools]);
  }
  // The warm-up begins once every session has its own session at every backend.
  await repeat(sessions * backends, step);
  return { step, finish: () => subject.verify(running, made) };
}

export async function growth(options) {
  const sizes = { tools: options.baseTools, backends: options.baseBackends, sessions: options.baseSessions };
  if (sizes.tools % (sizes.backends * FACTOR))
    throw new Error(`--base-tools must be a multiple of ${FACTOR} times --base-backends`);
  const named = (shape) => ({
    ...shape,
    name: `${shape.tools} tools, ${shape.backends} backends, ${shape.sessions} sessions`,
  });
  const base = named(sizes);
  const grown = Object.keys(sizes).map((key) => named({ ...sizes, [key]: sizes[key] * FACTOR }));
  const bySubject = await withGateways([base, ...grown], (subjects) => inTurns(subjects, options, prepare));
  const results = new Map([...bySubject].map(([{ shape }, figures]) => [shape, figures]));

  const rows = [...results].map(([{ name }, figures]) => [name, figures]);
  printCosts(`${options.calls} calls`, 'call', rows);
  for (const shape of grown) {
    const share = results.get(shape).cpuMicros / results.get(base).cpuMicros;
    judge(
      share <= 1 + TOLERANCE,
      `${shape.name}: ${percent(share)} of the base's CPU time (target: at most ${percent(1 + TOLERANCE)})`,
    );
  }
}
