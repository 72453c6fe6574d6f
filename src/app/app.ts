import type { Readable, Writable } from 'node:stream';
import { AccessControl } from '../access/access-control.js';
import { createAuthenticator } from '../access/authenticator.js';
import { Policy } from '../access/policy/policy.js';
import { Reloader } from '../config/reload.js';
import type { Config } from '../config/schema.js';
import type { Environment } from '../config/variables.js';
import { Secrets } from '../core/secrets.js';
import { Frontend } from '../frontend/frontend.js';
import { type HttpServer, serveHttp } from '../frontend/http/server.js';
import { serveStdio } from '../frontend/stdio.js';
import { Gateway } from '../gateway/gateway.js';
import { cannotListen, isLoopback, isWildcardHost } from '../net/addresses.js';
import { packageVersion } from '../util/package-version.js';
import { type ClusterIntegration, connectToCluster, type Membership } from './cluster.js';
import { type LogOptions, type Logs, openLogs } from './logs.js';
import { isThisGateway } from './self-reference.js';
import { startStore, startTelemetry } from './services.js';
import { type AuditFlags, type ConfigSelection, createSetupLoader, forServing, type Setup } from './setup.js';
import { type Parts, shutDown, shutDownNow } from './shutdown.js';

export interface AppOptions extends LogOptions, AuditFlags {
  readonly config: ConfigSelection;
  readonly environment: Environment;
  /** How long an idle session lasts, in milliseconds. */
  readonly sessionTtl: number;
  readonly debug?: boolean;
  /** A time from before the config was read, by `Date.now()`. A file that has changed since is read again. */
  readonly startedAt: number;
  /** How often the config's files are checked for changes, in milliseconds. */
  readonly reloadInterval?: number;
  /** Called as soon as there is a log, before any library is loaded that might print. */
  onLogsOpened?(logs: Logs): void;
}

export interface ListenOptions {
  readonly host: string;
  /** 0 picks a free port. */
  readonly port: number;
  /** How the user runs vmcp, for the hint that is logged at the start. */
  readonly cliCommand: string;
}

interface AppParts extends Parts {
  readonly cluster: ClusterIntegration | undefined;
  readonly initial: Setup;
  load(): Setup;
}

/**
 * A whole gateway, built from a config file. Call `listen` or `serveStdio` once to start it, and `close` to stop it.
 * It installs no signal handler and never ends the process, so several can run side by side, as they do in tests.
 */
export class App {
  private server: HttpServer | undefined;
  private host = '127.0.0.1';
  private stdioOutput: Writable | undefined;
  private reloader: Reloader<Setup> | undefined;
  private membership: Membership | undefined;
  /** Applies the current config again, with the group members that are known now. */
  private applyWithMembers = (): void => undefined;

  private constructor(
    private readonly options: AppOptions,
    private readonly parts: AppParts,
  ) {}

  /** Loads the config and builds every part. It throws if the config is not valid. No backend is started yet. */
  static async create(options: AppOptions): Promise<App> {
    const { environment, sessionTtl: idleTimeout } = options;
    const secrets = new Secrets();
    const loadSetup = await createSetupLoader(options.config, { environment });
    const load = (): Setup => forServing(loadSetup(), options, secrets);
    const initial = load();
    const { config } = initial;
    if (options.stdio && config.incomingAuth.oidc)
      throw new Error(
        '--stdio carries no tokens, so it cannot serve incomingAuth.type oidc. Use the type local, or serve HTTP',
      );

    const logs = openLogs(config, secrets, options, (line) => telemetry?.copyAuditLine(line));
    options.onLogsOpened?.(logs);
    const { log } = logs;
    const common = { version: packageVersion(), environment, idleTimeout, log, secrets };
    // The gateway holds the current config, but these services are needed to build it.
    let settings = (): Config => config;
    const services = { ...common, settings: () => settings() };
    const telemetry = await startTelemetry(services, Boolean(initial.source.environment.VMCP_NAME));
    const store = await startStore(services, telemetry?.meter);
    const cluster = await connectToCluster(config, environment, log);
    const gateway = new Gateway({
      ...common,
      config,
      recorder: telemetry?.wrapRecorder(logs.recorder) ?? logs.recorder,
      attach: cluster?.attach,
      store,
      observer: telemetry,
    });
    settings = gateway.settings;
    const frontend = new Frontend(gateway, await createAuthenticator(settings, log));
    telemetry?.observe(() => frontend.stats);
    return new App(options, { gateway, frontend, store, telemetry, logs, cluster, initial, load });
  }

  get logs(): Logs {
    return this.parts.logs;
  }

  /** Serves HTTP and starts the backends. Returns the URL of the MCP endpoint. */
  async listen({ host, port, cliCommand }: ListenOptions): Promise<string> {
    const { frontend, initial, logs } = this.parts;
    this.host = host;
    this.server = await serveHttp(frontend, host, port).catch((error) => cannotListen(host, port, error));
    const url = endpointUrl(initial.config, host, this.server.port);
    logs.log.info('vmcp is listening', { url, ...this.startFields });
    logs.log.info('to see its tools, run', { command: `${cliCommand} list --url ${url}` });
    if (!isLoopback(host) && !initial.config.incomingAuth.oidc)
      logs.log.warn('there is no authentication: whoever can reach this address can use every backend', {
        host,
      });
    this.start();
    return url;
  }

  /** Serves one client on a pair of streams and starts the backends. Resolves when the input ends. */
  serveStdio(input: Readable, output: Writable): Promise<void> {
    this.stdioOutput = output;
    this.logs.log.info('vmcp is serving on stdio', this.startFields);
    this.start();
    return serveStdio(this.parts.frontend, input, output);
  }

  /** Reads the config again. If it is not valid, the problems are logged and the last valid config stays in force. */
  reload(): void {
    this.reloader?.reload();
  }

  /** Lets calls finish, then closes the clients, the backends and the logs. It takes a bounded time. */
  close(): Promise<void> {
    this.logs.log.info('shutting down');
    this.reloader?.stop();
    this.membership?.stop();
    return shutDown(this.parts, { server: this.server, stdioOutput: this.stdioOutput });
  }

  /** Cuts `close` short, for a process that is about to exit: it cancels every call and closes the audit log. */
  closeNow(): Promise<void> {
    return shutDownNow(this.parts);
  }

  /** Kills every backend process. It is synchronous, so that an exit handler can call it. */
  killProcesses(): void {
    this.parts.gateway.killProcesses();
  }

  private get startFields(): Record<string, string | number> {
    const { gateway, initial, logs } = this.parts;
    return {
      version: gateway.options.version,
      backends: initial.config.backends.length,
      audit: logs.auditTarget,
    };
  }

  private start(): void {
    const { gateway, cluster, initial, load, logs } = this.parts;
    const { config, startedAt, reloadInterval } = this.options;
    this.membership = cluster?.join(gateway, () => this.applyWithMembers());
    this.apply(initial);
    this.reloader = new Reloader({
      file: config.file,
      initial,
      loadedAfter: startedAt,
      pollInterval: reloadInterval,
      load,
      apply: (setup) => this.apply(setup),
      log: logs.log,
    });
  }

  /** Puts a config in force, at the start and after each reload. */
  private apply(setup: Setup): void {
    const { config, warnings, policies, pins } = setup;
    const {
      gateway,
      logs: { log },
    } = this.parts;
    log.setLevel(this.options.debug ? 'debug' : config.operational.logLevel);
    for (const problem of warnings) log.warn('the config file has a setting to check', { problem });

    const self = { configFile: this.options.config.file, host: this.host, port: this.server?.port };
    const backends = config.backends.filter((backend) => {
      const isSelf = isThisGateway(backend, self);
      if (isSelf) log.warn('backend is this gateway itself, and is left out', { backend: backend.name });
      return !isSelf;
    });
    const { authz } = config.incomingAuth;
    const accessControl = new AccessControl(
      policies && authz && new Policy(policies, authz, config.name, log),
      pins,
    );
    this.applyWithMembers = () => {
      const discovery = this.membership?.discovery;
      const members = discovery?.backendsFor(setup);
      gateway.options.secrets.add(members?.secrets ?? []);
      gateway.isDiscovering = discovery?.isSynced === false;
      gateway.apply({ ...config, backends: [...backends, ...(members?.backends ?? [])] }, accessControl);
    };
    this.applyWithMembers();
  }
}

function endpointUrl({ tls }: Config, host: string, port: number): string {
  const reachable = isWildcardHost(host) ? '127.0.0.1' : host;
  return `${tls ? 'https' : 'http'}://${reachable.includes(':') ? `[${reachable}]` : reachable}:${port}/mcp`;
}
