import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { LATEST_PROTOCOL_VERSION } from '@modelcontextprotocol/sdk/types.js';
import { Pins } from '../access/pins.js';
import { isThisGateway } from '../app/self-reference.js';
import { type ConfigSelection, createSetupLoader } from '../app/setup.js';
import { usesCallerCredentials } from '../backend/credentials/credentials.js';
import { isAboutCredentials } from '../backend/failures.js';
import type { BackendConfig } from '../config/backends.js';
import type { Config } from '../config/schema.js';
import { SYSTEM_CALLER } from '../core/call.js';
import { definitionDigest, type Named } from '../core/listing.js';
import { NO_RECORDER } from '../core/recorder.js';
import { Secrets } from '../core/secrets.js';
import { Gateway } from '../gateway/gateway.js';
import { Capabilities } from '../protocol/capabilities.js';
import { MODERN_REVISION } from '../protocol/mcp.js';
import { createMemoryStore } from '../store/memory-store.js';
import { createLogger } from '../telemetry/logger.js';
import { errorMessage } from '../util/errors.js';
import { packageVersion } from '../util/package-version.js';
import { printable } from '../util/strings.js';
import type { Io } from './io.js';

const DEFAULT_FILE = 'vmcp.pins.json';
/** Some servers offer other tools to clients that can do more, or to clients of the other era. */
const CLIENT_KINDS = [MODERN_REVISION, LATEST_PROTOCOL_VERSION].flatMap((revision) =>
  [Capabilities.none, Capabilities.all].map((capabilities) => ({ revision, capabilities })),
);

/** Each backend's tools, or the reason why they could not be listed. */
type Found = ReadonlyMap<string, readonly Named[] | string>;

export async function pin(io: Io, choice: ConfigSelection): Promise<void> {
  const configFile = choice.file;
  const load = await createSetupLoader(choice, { environment: io.env, withPins: false });
  const { config, secrets } = load();
  const file = config.pinFile ?? join(dirname(configFile), DEFAULT_FILE);
  const earlier = readEarlier(file);
  const pinned = new Map<string, readonly Named[]>();
  const listedInBothEras: string[] = [];
  for (const [backend, tools] of await listTools(io, config, configFile, secrets)) {
    const before = earlier.byBackend.get(backend) ?? [];
    if (typeof tools !== 'string' || earlier.listedInBothEras.includes(backend))
      listedInBothEras.push(backend);
    pinned.set(backend, typeof tools === 'string' ? before : tools);
    if (typeof tools === 'string') {
      io.printError(printable(`${backend}: not reached, so its pins stay as they were. ${tools}`));
      io.exitCode = 1;
    } else {
      io.print(printable(`${backend}: ${summary(before, tools)}`));
    }
  }
  new Pins(pinned, listedInBothEras).write(file);
  io.print(
    printable(
      `Wrote ${file}. Review it${config.pinFile ? '' : `, then add "pinFile: ${DEFAULT_FILE}" to the config`}`,
    ),
  );
}

function readEarlier(file: string): Pins {
  try {
    return existsSync(file) ? Pins.read(file) : new Pins(new Map());
  } catch (error) {
    throw new Error(`${file} ${errorMessage(error)}`);
  }
}

async function listTools(
  io: Io,
  config: Config,
  configFile: string,
  secretValues: readonly string[],
): Promise<Found> {
  const secrets = new Secrets();
  secrets.add(secretValues);
  const log = createLogger({ sink: { write: async () => true }, secrets });
  const { operational } = config;
  const gateway = new Gateway({
    config,
    environment: io.env,
    version: packageVersion(),
    idleTimeout: operational.timeouts.startup,
    recorder: NO_RECORDER,
    store: createMemoryStore(),
    log,
    secrets,
  });
  const killProcesses = (): void => gateway.killProcesses();
  const exit = (): never => process.exit(1);
  process.on('exit', killProcesses).on('SIGINT', exit);
  const backends = config.backends.filter(
    (backend) => !isThisGateway(backend, { configFile, host: '', port: undefined }),
  );
  gateway.apply({ ...config, backends });

  // A backend under token exchange may list only for a user.
  const token = io.env.VMCP_TOKEN?.trim();
  const user = token ? { ...SYSTEM_CALLER.user, key: 'VMCP_TOKEN', token } : SYSTEM_CALLER.user;
  const listAll = async (backend: BackendConfig): Promise<[string, Named[] | string]> => {
    const tools = new Map<string, Named>();
    try {
      for (const kind of CLIENT_KINDS) {
        const listing = await gateway.liveListing(backend.name, { ...SYSTEM_CALLER, user, ...kind });
        for (const tool of listing.tools) tools.set(definitionDigest(tool), tool);
      }
      return [backend.name, [...tools.values()]];
    } catch (error) {
      const needsUser = !token && isAboutCredentials(error) && usesCallerCredentials(backend, config);
      const why = needsUser
        ? "It lists only for a user. Put a user's access token in VMCP_TOKEN"
        : errorMessage(error);
      return [backend.name, secrets.mask(why)];
    }
  };
  const found = await Promise.all(backends.map(listAll));
  await gateway.stopBackends();
  process.off('exit', killProcesses).off('SIGINT', exit);
  return new Map(found);
}

function summary(before: readonly Named[], after: readonly Named[]): string {
  const uniqueNames = (tools: readonly Named[]): string[] => [...new Set(tools.map(({ name }) => name))];
  const [oldNames, names] = [uniqueNames(before), uniqueNames(after)];
  const digests = new Set(before.map(definitionDigest));
  const unpinned = uniqueNames(after.filter((tool) => !digests.has(definitionDigest(tool))));
  const changes = {
    new: before.length > 0 ? unpinned.filter((name) => !oldNames.includes(name)) : [],
    changed: unpinned.filter((name) => oldNames.includes(name)),
    removed: oldNames.filter((name) => !names.includes(name)),
  };
  const parts = Object.entries(changes).flatMap(([kind, list]) =>
    list.length > 0 ? `${kind}: ${list.join(', ')}` : [],
  );
  return [`${names.length} ${names.length === 1 ? 'tool' : 'tools'}`, ...parts].join('; ');
}
