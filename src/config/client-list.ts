import { basename, dirname, resolve } from 'node:path';
import { asArray, asObject, isObject, type JsonObject } from '../util/json.js';
import { convertEntry, pick, URL_KEYS } from './client-entry.js';
import { toNameList, withServerSettings } from './client-settings.js';
import type { Path, Problem } from './problems.js';

/** Where the servers are: for most clients, in VS Code's `mcp.json`, and in its `settings.json`. */
const LIST_PATHS: readonly (readonly string[])[] = [['mcpServers'], ['servers'], ['mcp', 'servers']];
/** No client has these keys, so one that appears in a client's list is meant for vmcp. */
const GATEWAY_KEYS = [
  'aggregation',
  'operational',
  'limits',
  'audit',
  'allowedOrigins',
  'allowedHosts',
  'trustedProxies',
  'incomingAuth',
  'outgoingAuth',
  'sessionStorage',
  'passthroughHeaders',
  'rateLimiting',
  'pinFile',
  'tls',
  'compositeTools',
  'compositeToolRefs',
  'optimizer',
  'codeMode',
];
/** A list in one of these folders is for the project that contains the folder. */
const CLIENT_FOLDERS = ['.vscode', '.cursor', '.gemini'];

/** A client's server list, converted. */
export interface ClientList {
  /** The same servers as a vmcp config, with its variables still to be expanded. */
  readonly config: JsonObject;
  /** Settings that the client would act on and vmcp does not. */
  readonly warnings: readonly Problem[];
  /** Maps a key of the converted config to its place in the client's file. */
  sourcePath(path: Path): Path;
}

/** Returns undefined if the document is not a client's server list. */
export function convertClientList(document: JsonObject, file: string): ClientList | undefined {
  const folder = dirname(file);
  const at = (path: readonly string[]): unknown =>
    path.reduce<unknown>((parent, key) => asObject(parent)[key], document);
  // Claude Code's `~/.claude.json` has a list for each project too.
  const projects = Object.keys(asObject(document.projects));
  const current = projects.find((project) => resolve(project) === process.cwd());
  const lists = [...LIST_PATHS, ...projects.map((project) => ['projects', project, 'mcpServers'])].filter(
    (path) => isObject(at(path)),
  );
  if (lists.length === 0 || 'backends' in document) return undefined;
  const filled = lists.filter((path) => Object.keys(asObject(at(path))).length > 0);
  const listPath = filled.find(([top]) => top !== 'projects') ?? ['mcpServers'];
  const projectPath = filled.find(([top, project]) => top === 'projects' && project === current);
  // As in Claude Code, a project's server replaces a general one with the same name.
  const origins = new Map(
    [listPath, ...(projectPath ? [projectPath] : [])].flatMap((path) =>
      Object.keys(asObject(at(path))).map((name) => [name, path] as const),
    ),
  );

  const around = CLIENT_FOLDERS.includes(basename(folder)) ? dirname(folder) : folder;
  const place = {
    folder,
    workspace: around,
    claudeProject: { '.mcp.json': folder, '.claude.json': process.cwd() }[basename(file)],
    inputs: asArray(at([...listPath.slice(0, -1), 'inputs'])).map(asObject),
  };
  const isOn = createDisabledCheck(document, current ? asObject(at(['projects', current])) : {});
  const servers = [...origins].map(([name, path]) => [name, at([...path, name])] as const);
  const warnings = [
    ...filled.filter((path) => path !== listPath && path !== projectPath).map(notServed),
    ...toolListWarnings(document),
  ];
  const backends = servers.map(([name, server], index) => {
    if (!isObject(server)) return server;
    const entry =
      origins.get(name) === projectPath
        ? convertEntry(name, { cwd: process.cwd(), ...server }, { ...place, workspace: process.cwd() })
        : convertEntry(name, server, place);
    if (!isOn(name)) return { ...entry.backend, disabled: true };
    if (entry.backend.disabled !== true)
      for (const { path, message } of entry.warnings)
        warnings.push({ path: ['backends', index, ...path], message });
    return entry.backend;
  });
  const gateway = withServerSettings(
    pick(document, GATEWAY_KEYS),
    servers.map(([name, server]) => [name, asObject(server)]),
  );
  return {
    config: { backends, ...gateway },
    warnings,
    sourcePath(path) {
      const [top, index, key, ...rest] = path;
      if (top !== 'backends') return path;
      const [name, server] = servers[Number(index)] ?? [];
      if (name === undefined) return listPath;
      const aliases = key === 'transport' ? ['type'] : key === 'url' ? URL_KEYS : [];
      const clientKey = aliases.find((alias) => alias in asObject(server)) ?? key;
      return [
        ...(origins.get(name) ?? listPath),
        name,
        ...(clientKey === undefined ? [] : [clientKey]),
        ...rest,
      ];
    },
  };
}

/** Gemini CLI and Claude Code turn servers off by name, outside their entries. */
function createDisabledCheck(document: JsonObject, project: JsonObject): (name: string) => boolean {
  const mcp = asObject(document.mcp);
  const allowed = toNameList(mcp.allowed ?? document.allowMCPServers);
  const excluded = [mcp.excluded, document.excludeMCPServers, project.disabledMcpServers].flatMap(toNameList);
  return (name) => !excluded.includes(name) && (allowed.length === 0 || allowed.includes(name));
}

function notServed(path: Path): Problem {
  const why =
    path[0] === 'projects'
      ? "it is another project's. Start vmcp in that folder"
      : 'vmcp takes one list from a file. Copy it to a file of its own';
  return { path, message: `is not served, as ${why}` };
}

/** Gemini CLI's global list of tools mixes its own with those of the servers, under names that it generates. */
function toolListWarnings({ tools, excludeTools }: JsonObject): Problem[] {
  const message = `has no effect here. To hide a server's tools, put them in its own "excludeTools"`;
  if (toNameList(asObject(tools).exclude).length > 0) return [{ path: ['tools', 'exclude'], message }];
  return toNameList(excludeTools).length > 0 ? [{ path: ['excludeTools'], message }] : [];
}
