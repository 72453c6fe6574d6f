// The gateway with OIDC, a Cedar policy, rate limits, a signed chain and metrics, and the proof that they were on.
import { rejects } from 'node:assert/strict';
import { join } from 'node:path';
import { request } from 'undici';
import { startIssuer } from './issuer.js';
import { freePorts, here, start, stop, untilListening } from './processes.js';
import { call } from './requests.js';
import { audit, auditLog, vmcp } from './vmcp.js';

const policiesOn = (argument) => [
  'permit(principal, action, resource) when { principal has claim_team && principal.claim_team == "research" };',
  `forbid(principal, action, resource) when { context has arg_${argument} && context.arg_${argument} like "*secret*" };`,
];
const NEVER_EMPTY = { maxTokens: 100_000_000, refillPeriod: '1m' };

async function startRedis({ port: taken, folder, defer }) {
  const port = (await freePorts(2)).find((free) => free !== taken);
  const flags = ['--bind', '127.0.0.1', '--port', port, '--dir', folder, '--save', '', '--appendonly', 'no'];
  const child = start([here('redis-server.js'), ...flags]);
  defer(() => stop(child));
  await untilListening('Redis', child, port);
  return `127.0.0.1:${port}`;
}

async function checkMetrics(origin, calls) {
  const { body } = await request(`${origin}/metrics`, { reset: true });
  const samples = (await body.text()).matchAll(/^toolhive_mcp_tool_calls_total(?:\{.*\})? (\S+)/gm);
  const counted = [...samples].reduce((sum, [, value]) => sum + Number(value), 0);
  if (counted !== calls) throw new Error(`/metrics counts ${counted} of ${calls} calls`);
}

/** `argument` is the one that a policy reads. Each call has one of a few `folder`s, and a `message` of its own. */
export function everythingOn(backends, client, { redis = false, argument = 'folder' }) {
  let issuer;
  const subject = vmcp(backends, {
    async configure(setting) {
      const { folder, defer } = setting;
      issuer = await startIssuer();
      defer(issuer.close);
      audit('keygen', '--out', folder);
      return {
        incomingAuth: {
          type: 'oidc',
          oidc: issuer.oidc,
          authz: { type: 'cedar', policies: policiesOn(argument) },
        },
        rateLimiting: { shared: NEVER_EMPTY, perUser: NEVER_EMPTY },
        audit: { enabled: true, signingKeyFile: join(folder, 'audit.key') },
        telemetry: { enablePrometheusMetricsPath: true },
        ...(redis && { sessionStorage: { provider: 'redis', address: await startRedis(setting) } }),
      };
    },
  });
  return {
    ...subject,
    async connect(origin, index) {
      const claims = { sub: `user-${index}`, email: `user-${index}@example.com`, team: 'research' };
      return client(origin, { token: await issuer.tokenFor(claims) });
    },
    async verify(running, calls) {
      const { child, origin, folder, connect } = running;
      await checkMetrics(origin, calls);
      await rejects(call(await connect(0), subject.tools[0], { [argument]: 'a secret' }), /HTTP 403/);
      // The last checkpoint is written at shutdown.
      await stop(child);
      audit('verify', auditLog(folder), '--key', join(folder, 'audit.pub'), '--complete');
      await subject.verify(running, calls);
    },
  };
}
