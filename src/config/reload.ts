import { statSync, unwatchFile, watchFile } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from '../core/logger.js';
import { errorMessage } from '../util/errors.js';
import { asObject, isObject, omit } from '../util/json.js';
import type { LoadedConfig } from './load.js';
import { ConfigError } from './problems.js';
import type { Config } from './schema.js';
import type { CollectorConfig } from './telemetry.js';

const POLL_MS = 500;

export interface ReloadOptions<Loaded extends LoadedConfig> {
  readonly file: string;
  readonly initial: Loaded;
  /** A time from before `initial` was read, by `Date.now()`. */
  readonly loadedAfter: number;
  /** How often the files are checked for changes, in milliseconds. */
  readonly pollInterval?: number;
  /** Throws if the file is not valid. */
  load(): Loaded;
  apply(loaded: Loaded): void;
  readonly log: Logger;
}

/** Applies the config again when its file, or a file that it names, changes. It can also be asked to. */
export class Reloader<Loaded extends LoadedConfig> {
  private readonly onFileChange = (): void => this.reload();
  private watched: readonly string[] = [];

  constructor(private readonly options: ReloadOptions<Loaded>) {
    this.watchConfigFiles(options.initial);
    // The watch does not see a change that happened between the first load and now.
    const stats = this.watched.map((file) => statSync(file, { throwIfNoEntry: false }));
    if (stats.some((file) => file?.isFile() && file.ctimeMs > options.loadedAfter)) this.reload();
  }

  reload(): void {
    const { initial, load, apply, log } = this.options;
    let loaded: Loaded;
    try {
      loaded = load();
    } catch (error) {
      for (const problem of error instanceof ConfigError ? error.lines : [errorMessage(error)]) {
        log.error('the config file is not valid; the last valid one stays in force', { problem });
      }
      return;
    }
    const [was, config] = [initial.config, loaded.config];
    const wanted = new Map(Object.entries(restartOnlySettings(config)));
    for (const [key, value] of Object.entries(restartOnlySettings(was))) {
      if (!isDeepStrictEqual(wanted.get(key), value))
        log.warn('a changed setting needs a restart to take effect', { key });
    }
    apply({ ...loaded, config: keepRestartOnlySettings(was, config) });
    this.watchConfigFiles(loaded);
    log.info('config reloaded', { backends: config.backends.length });
  }

  stop(): void {
    this.watch([]);
  }

  private watchConfigFiles({ files }: Loaded): void {
    this.watch([this.options.file, ...files]);
  }

  private watch(files: readonly string[]): void {
    for (const file of this.watched) if (!files.includes(file)) unwatchFile(file, this.onFileChange);
    // Polling the path follows symbolic links and renames, as in a ConfigMap, where `fs.watch` stops reporting
    // changes.
    for (const file of files)
      if (!this.watched.includes(file))
        watchFile(
          file,
          { interval: this.options.pollInterval ?? POLL_MS, persistent: false },
          this.onFileChange,
        );
    this.watched = files;
  }
}

/**
 * The settings that need a restart, by key, of a config that is loaded or still as written. They are built into
 * parts that live as long as the process. Credentials are left out, because they can be rotated.
 */
export function restartOnlySettings(config: Partial<Record<keyof Config, unknown>>): Record<string, unknown> {
  const { name, audit, limits, tls, incomingAuth, outgoingAuth, sessionStorage, telemetry } = config;
  const { type, oidc } = asObject(incomingAuth);
  const { otlp } = asObject(audit);
  const without = (settings: unknown, key: string): unknown =>
    isObject(settings) ? omit(settings, [key]) : settings;
  return {
    name,
    audit: audit && { ...asObject(audit), otlp: without(otlp, 'headers') },
    limits,
    tls,
    telemetry: without(telemetry, 'headers'),
    sessionStorage: without(sessionStorage, 'redis'),
    'incomingAuth.type': type,
    'incomingAuth.oidc': without(oidc, 'clientSecret'),
    'outgoingAuth.source': asObject(outgoingAuth).source,
  };
}

/**
 * Keeps the old values of the settings that need a restart. A new credential is used only if its address has not
 * changed, because it may be meant for the new one.
 */
function keepRestartOnlySettings(was: Config, next: Config): Config {
  const { name, limits, tls, audit, telemetry, sessionStorage } = was;
  const { type, oidc } = was.incomingAuth;
  const isSameProvider = next.incomingAuth.oidc?.introspectionUrl === oidc?.introspectionUrl;
  const clientSecret = (isSameProvider ? next.incomingAuth.oidc : oidc)?.clientSecret;
  const isSameRedis = isDeepStrictEqual(next.sessionStorage.redis?.hosts, sessionStorage.redis?.hosts);
  const renewed = <C extends CollectorConfig>(collector: C, newer: C | undefined): C =>
    newer && newer.endpoint === collector.endpoint ? { ...collector, headers: newer.headers } : collector;
  return {
    ...{ ...next, name, limits, tls },
    audit: { ...audit, otlp: audit.otlp && renewed(audit.otlp, next.audit.otlp) },
    telemetry: renewed(telemetry, next.telemetry),
    sessionStorage: isSameRedis ? { ...sessionStorage, redis: next.sessionStorage.redis } : sessionStorage,
    incomingAuth: { ...next.incomingAuth, type, oidc: oidc && { ...oidc, clientSecret } },
    outgoingAuth: { ...next.outgoingAuth, source: was.outgoingAuth.source },
  };
}
