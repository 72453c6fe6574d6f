import { dirname, resolve } from 'node:path';
import type { SourceDocument } from '../config/document.js';
import type { ConfigSource, Inspect } from '../config/load.js';
import { ConfigError, type Problem } from '../config/problems.js';
import type { Environment } from '../config/variables.js';
import { asObject } from '../util/json.js';
import { gatewayFieldPath, resolveGatewayConfig } from './resolve/gateway-config.js';
import { MEMBER_KINDS, readGroupName } from './resolve/members.js';
import { Resolver } from './resolve/resolver.js';
import { ResourceFiles } from './resources/files.js';
import { plain, type Resource } from './resources/resource.js';

/** The fields that an MCPRemoteProxy's own pod would enforce. */
const PROXY_FIELDS = ['oidcConfigRef', 'authzConfig', 'authzConfigRef', 'toolConfigRef'];

/** The config of a VirtualMCPServer that runs without a cluster. */
export interface LocalConfig {
  readonly source: ConfigSource;
  /** The variables from the file's Secrets. Nothing comes from the real environment. */
  readonly environment: Environment;
  /** These include the config's own warnings, each with its place in the file. */
  readonly warnings: readonly string[];
}

/** Builds the config with which a VirtualMCPServer in a file runs without a cluster. Throws a `ConfigError`. */
export function buildLocalConfig(
  file: string,
  documents: SourceDocument[],
  name: string | undefined,
  inspect: Inspect,
): LocalConfig {
  const files = new ResourceFiles([file], 'default', () => documents);
  const server = chooseServer(file, files.all, name);
  const resolver = new Resolver(files.resources, server.metadata.namespace, 'local');
  const spec = resolver.parseSpec('VirtualMCPServer', server);
  const config =
    spec &&
    resolveGatewayConfig(server.metadata.name, spec, resolver, {
      canDiscover: false,
      locate: () => undefined,
      inspect,
    });
  if (!spec || !config || resolver.faults.length > 0)
    throw new ConfigError(resolver.faults.map((fault) => files.describe(server, fault)));

  // Without its proxy's rules, such a member would allow more than the file says.
  const guarded = config.members.flatMap(({ resource, backend }) =>
    PROXY_FIELDS.filter((field) => backend && asObject(resource.spec)[field]).map((field) =>
      files.describe(resource, {
        path: ['spec', field],
        message: 'takes effect only in a cluster. Here the gateway calls remoteUrl directly',
      }),
    ),
  );
  const leftOut = config.members.flatMap(({ resource, resolver: own }) =>
    own.faults.map(({ path, message }) =>
      files.describe(resource, { path, message: `${message}. It is left out` }),
    ),
  );
  return {
    source: {
      folder: dirname(resolve(file)),
      content: plain(config.content),
      isClientList: false,
      describe: (problems) =>
        problems.map(({ path, message }) =>
          files.describe(server, { path: gatewayFieldPath(path, spec), message }),
        ),
    },
    environment: { ...resolver.environment, VMCP_NAME: server.metadata.name },
    warnings: [
      ...files.warnings,
      ...resolver.warnings.map((warning) => files.describe(server, warning)),
      ...leftOut,
      ...findUnusedMembers(files, server),
      ...guarded,
    ],
  };
}

/** Warns of members that belong to no gateway in the file, which is probably a mistake. */
function findUnusedMembers(files: ResourceFiles, server: Resource): string[] {
  const isServed = (member: Resource): boolean =>
    files.resources
      .list('VirtualMCPServer', member.metadata.namespace)
      .some((gateway) => readGroupName(gateway) === readGroupName(member));
  return MEMBER_KINDS.flatMap((kind) => files.resources.everywhere(kind))
    .filter((member) => !isServed(member))
    .map((member) => files.describe(member, whyUnused(member, server)));
}

function whyUnused(member: Resource, server: Resource): Problem {
  const [path, own, wanted] =
    member.metadata.namespace === server.metadata.namespace
      ? [['spec', 'groupRef'], readGroupName(member), readGroupName(server)]
      : [['metadata', 'namespace'], member.metadata.namespace, server.metadata.namespace];
  return {
    path,
    message: `is ${own === undefined ? 'not set' : `"${own}"`}, but the VirtualMCPServer "${server.metadata.name}" has "${wanted}". It is left out`,
  };
}

function chooseServer(file: string, all: readonly Resource[], name: string | undefined): Resource {
  const servers = all.filter(({ kind }) => kind === 'VirtualMCPServer');
  const [chosen, another] = servers.filter(({ metadata }) => name === undefined || metadata.name === name);
  if (chosen && !another) return chosen;
  const names = servers.map(({ metadata }) => metadata.name).join(', ');
  throw new ConfigError([
    names
      ? `${file}: choose its VirtualMCPServer with --name, from ${names}`
      : `${file}: holds no VirtualMCPServer to serve. Add one`,
  ]);
}
