import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, resolve, sep } from 'node:path';
import { asArray, asString, isObject, type JsonObject } from '../util/json.js';
import type { Problem } from './problems.js';
import { parseBoolean } from './spelling.js';
import { mapExpandable } from './variables.js';

export const URL_KEYS = ['url', 'serverUrl', 'httpUrl'];
const STDIO_KEYS = ['command', 'args', 'env', 'envFile', 'cwd'];
const HTTP_KEYS = ['command', 'headers', 'headersEnv', 'caBundlePath', 'caBundle', 'preferSessions'];
const COMMON_KEYS = ['disabled', 'start', 'sessions', 'forwardRoots'];

/**
 * Matches a well-known program followed by plain words, which is neither a path with spaces nor a line that needs a
 * shell.
 */
const COMMAND_LINE = /^(npx|npm|pnpm|bunx?|node|deno|uvx?|pipx|python3?|docker|podman) [^"'`|&;<>]+$/;
const LOGIN = "is the client's own login. Give this server an outgoingAuth strategy";
const NOT_APPLIED: Readonly<Record<string, string>> = {
  sandboxEnabled: 'has no effect: vmcp runs the command without a sandbox. Run it in a container',
  headersHelper: 'is not run. Give the server "headers", or an outgoingAuth strategy',
  oauth: LOGIN,
  auth: LOGIN,
  authProviderType: LOGIN,
};

/** Where a client's server list is, and what its placeholders refer to. */
export interface ListLocation {
  readonly folder: string;
  /** The project that the list is for. */
  readonly workspace: string;
  /** For Claude Code's files: the project folder that it passes to each command. */
  readonly claudeProject: string | undefined;
  /** The `inputs` of a VS Code list. */
  readonly inputs: readonly JsonObject[];
}

/** Converts one server of a client's list to a backend. The paths of the warnings are relative to the entry. */
export function convertEntry(
  name: string,
  server: JsonObject,
  place: ListLocation,
): { backend: JsonObject; warnings: Problem[] } {
  const warnings: Problem[] = Object.entries(NOT_APPLIED)
    .filter(([key]) => server[key])
    .map(([key, message]) => ({ path: [key], message }));
  const backend = mapExpandable(toBackend(name, server, place), (text, path) => {
    const converted = convertPlaceholders(text, place);
    const message = whyLeftAsText(converted, path[0]);
    if (message) warnings.push({ path, message });
    return converted;
  });
  if (place.workspace === place.folder || !backend.command) return { backend, warnings };
  if (pointsIntoWorkspace(backend, place)) return { backend: anchoredAt(place.workspace, backend), warnings };
  if (!backend.cwd && asArray(backend.args).includes('.')) {
    const message = `"." is this file's folder. For the project's, write \${workspaceFolder}`;
    warnings.push({ path: ['args'], message });
  }
  return { backend, warnings };
}

export function pick(object: JsonObject, keys: readonly string[]): JsonObject {
  return Object.fromEntries(keys.filter((key) => key in object).map((key) => [key, object[key]]));
}

/** Makes a command's relative paths start at `folder`, wherever its config is. */
export function anchoredAt(folder: string, backend: JsonObject): JsonObject {
  const anchor = (path: unknown): unknown =>
    typeof path === 'string' && !/^[$~]/.test(path) ? resolve(folder, path) : path;
  const { command, envFile, cwd = '.' } = backend;
  return {
    ...backend,
    command: /[\\/]/.test(String(command)) ? anchor(command) : command,
    envFile: anchor(envFile),
    cwd: anchor(cwd),
  };
}

function toBackend(name: string, server: JsonObject, { folder, claudeProject }: ListLocation): JsonObject {
  const url = URL_KEYS.map((key) => server[key]).find((value) => value !== undefined);
  const type = server.type ?? server.transport;
  const transport = /^(streamable[-_]?)?http$/i.test(String(type)) ? 'streamable-http' : type;
  return {
    name,
    ...(transport !== undefined && { transport }),
    // Clients tolerate the other transport's keys, such as an empty `env` beside a `url`.
    ...(url === undefined
      ? {
          ...pick(server, STDIO_KEYS),
          ...splitCommand(server, folder),
          ...withProject(server, claudeProject),
        }
      : { url, ...pick(server, HTTP_KEYS) }),
    ...pick(server, COMMON_KEYS),
    // In Claude Code, an empty `url` marks a server that has not been set up yet.
    ...((parseBoolean(server.enabled) === false || (url === '' && !server.command)) && { disabled: true }),
  };
}

function withProject({ command, env = {} }: JsonObject, project: string | undefined): JsonObject {
  return command && project && isObject(env) ? { env: { CLAUDE_PROJECT_DIR: project, ...env } } : {};
}

function splitCommand({ command, args = [] }: JsonObject, folder: string): JsonObject {
  if (typeof command !== 'string' || !COMMAND_LINE.test(command) || !Array.isArray(args)) return {};
  if (existsSync(resolve(folder, command))) return {};
  const [program, ...words] = command.match(/(?:\$\{[^}]*\}|\S)+/g) ?? [];
  return { command: program, args: [...words, ...args] };
}

/** Editors start a server in the project's folder, not in the folder of its list. */
function pointsIntoWorkspace({ command, args, envFile, cwd }: JsonObject, place: ListLocation): boolean {
  const program = /[\\/]/.test(String(command)) ? command : undefined;
  return [program, envFile, cwd, ...asArray(args)].some(
    (path) =>
      typeof path === 'string' &&
      existsSync(resolve(place.workspace, path)) &&
      !existsSync(resolve(place.folder, path)),
  );
}

/** Replaces the clients' placeholders with their values, or with vmcp's own placeholders. */
function convertPlaceholders(text: string, { folder, workspace, inputs }: ListLocation): string {
  const predefined = new Map([
    ['workspaceFolder', workspace],
    ['workspaceFolderBasename', basename(workspace)],
    ['userHome', homedir()],
    ['pathSeparator', sep],
    ['/', sep],
  ]);
  return text.replace(
    /(?<!\$)\$(?:\{(?:(env|input):(?!-))?([^}]+)\}|([A-Za-z_]\w*))/g,
    (placeholder, kind: unknown, id: string, bare: string | undefined) => {
      // Only Gemini CLI has `$VAR`. If the variable is unset, the text stays, because it may be part of a password
      // or a script.
      if (bare) return basename(folder) === '.gemini' ? `\${${bare}:-${placeholder}}` : placeholder;
      if (kind === 'env') return `\${${id}}`;
      if (kind !== 'input') return predefined.get(id) ?? placeholder;
      // The editor would prompt for an input. The gateway takes it from the environment.
      const fallback = asString(inputs.find((input) => input.id === id)?.default);
      return `\${VMCP_INPUT_${id.toUpperCase().replace(/\W/g, '_')}${fallback ? `:-${fallback}` : ''}}`;
    },
  );
}

function whyLeftAsText(text: string, key: unknown): string | undefined {
  const [, kind] = /(?<!\$)\$\{(config|command|workspaceFolder):(?!-)/.exec(text) ?? [];
  if (kind) return `\${${kind}:…} stays as text. Put the value in a variable, and write \${NAME}`;
  return key !== 'args' && /^(Bearer )?(\$[A-Z_][A-Z\d_]*|%[A-Z_][A-Z\d_]*%)$/.test(text)
    ? `looks like a variable, but stays as text. Write it as \${NAME}`
    : undefined;
}
