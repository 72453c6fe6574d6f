import { resolve } from 'node:path';
import { createAuthenticator } from '../access/authenticator.js';
import { Policy } from '../access/policy/policy.js';
import { Rulebook } from '../access/rulebook.js';
import { connectToCluster } from '../app/cluster.js';
import { type LogOptions, openLogs } from '../app/logs.js';
import { isThisGateway } from '../app/self-reference.js';
import { startStore, startTelemetry } from '../app/services.js';
import { type ConfigSelection, createSetupLoader, type Setup } from '../app/setup.js';
import { shutDown } from '../app/shutdown.js';
import { Reloader } from '../config/reload.js';
import type { Config } from '../config/schema.js';
import { Secrets } from '../core/secrets.js';
import { Frontend } from '../frontend/frontend.js';
import { type HttpServer, serveHttp } from '../frontend/http/server.js';
import { serveStdio } from '../frontend/stdio.js';
import { Gateway } from '../gateway/gateway.js';
import { checkAttachesToOwnPod } from '../kubernetes/gateway/own-pod.js';
import { packageVersion } from '../util/package-version.js';
import { announce } from './announce.js';
import { cannotListen } from './cannot-listen.js';
import { logProcessEvents } from './process-events.js';
import { watchStopSignals } from './stop-signals.js';

export interface ServeOptions extends LogOptions {
  readonly config: ConfigSelection;
  readonly host: string;
  readonly port: number;
  readonly enableAudit?: boolean;
  readonly auditFile?: string;
  readonly sessionTtl: number;
  readonly debug?: boolean;
}

export async function serve(options: ServeOptions): Promise<never> {
  const secrets = new Secrets();
  const loadSetup = await createSetupLoader(options.config);
  const load = (): Setup => forServing(loadSetup(), options, secrets);
  const initial = load();
  const { config } = initial;
  if (options.stdio && config.incomingAuth.oidc)
    throw new Error(
      '--stdio carries no tokens, so it cannot serve incomingAuth.type oidc. Use the type local, or serve HTTP',
    );
  const outputs = openLogs(config, secrets, options, (line) => telemetry?.copyAuditLine(line));
  logProcessEvents(outputs);
  const { log } = outputs;
  const version = packageVersion();
  let inForce = config;
  const services = { settings: () => inForce, version, idleTimeout: options.sessionTtl, log, secrets };
  const telemetry = await startTelemetry(services, Boolean(initial.source.environment.VMCP_NAME));
  const store = await startStore(services, telemetry?.meter);
  const cluster = await connectToCluster(config, log);
  const gateway = new Gateway({
    config,
    version,
    idleTimeout: options.sessionTtl,
    recorder: telemetry?.watch(outputs.recorder) ?? outputs.recorder,
    log,
    secrets,
    attach: cluster?.attach,
    store,
    observer: telemetry,
  });
  const frontend = new Frontend(gateway, await createAuthenticator(gateway.settings, log));
  telemetry?.follow(() => frontend.vitals);
  // No child process may outlive a crash.
  process.on('exit', () => gateway.killProcesses());

  const signals = watchStopSignals();
  const server = options.stdio ? undefined : await listen(frontend, options);

  let applyWithMembers = (): void => undefined;
  const membership = cluster?.join(gateway, () => applyWithMembers());
  const apply = (setup: Setup): void => {
    const { config: next, warnings, policies, pins } = setup;
    inForce = next;
    log.setLevel(options.debug ? 'debug' : next.operational.logLevel);
    for (const problem of warnings) log.warn('the config file has a setting to check', { problem });
    const self = { configFile: options.config.file, host: options.host, port: server?.port };
    const own = next.backends.filter((backend) => isThisGateway(backend, self));
    for (const { name } of own)
      log.warn('backend is this gateway itself, and is left out', { backend: name });
    const listed = next.backends.filter((backend) => !own.includes(backend));
    const { authz } = next.incomingAuth;
    const rulebook = new Rulebook(policies && authz && new Policy(policies, authz, next.name, log), pins);
    applyWithMembers = () => {
      const members = membership?.discovery?.backendsFor(setup);
      secrets.add(members?.secrets ?? []);
      gateway.isDiscovering = membership?.discovery?.isSynced === false;
      gateway.apply({ ...next, backends: [...listed, ...(members?.backends ?? [])] }, rulebook);
    };
    applyWithMembers();
  };
  announce(log, options.host, config, server?.port, {
    version,
    backends: config.backends.length,
    audit: outputs.auditTarget,
  });
  apply(initial);
  const stopRequests = [signals.first];
  if (options.stdio) stopRequests.push(serveStdio(frontend, process.stdin, process.stdout));
  const reloader = new Reloader({ file: options.config.file, initial, load, apply, log });
  process.on('SIGHUP', () => reloader.reload());

  await Promise.race(stopRequests);
  log.info('shutting down');
  reloader.stop();
  membership?.stop();
  return shutDown({ gateway, frontend, server, store, telemetry, outputs }, signals.second);
}

function forServing(setup: Setup, options: ServeOptions, secrets: Secrets): Setup {
  secrets.add(setup.secrets);
  checkAttachesToOwnPod(setup.config.backends, process.env);
  const config = withAuditFlags(setup.config, options);
  const hasIdleRotation = config.audit.rotation && !config.audit.logFile;
  return {
    ...setup,
    config,
    warnings: [
      ...setup.warnings,
      ...(config.audit.otlp && !config.audit.enabled ? ['audit.otlp: audit is not enabled'] : []),
      ...(hasIdleRotation ? ['audit.rotation: there is no audit.logFile to rotate'] : []),
    ],
  };
}

function withAuditFlags(config: Config, { enableAudit, auditFile }: ServeOptions): Config {
  if (!enableAudit && !auditFile) return config;
  return {
    ...config,
    audit: { ...config.audit, enabled: true, logFile: auditFile ? resolve(auditFile) : config.audit.logFile },
  };
}

function listen(frontend: Frontend, { host, port }: ServeOptions): Promise<HttpServer> {
  return serveHttp(frontend, host, port).catch((error) => cannotListen(host, port, error));
}
