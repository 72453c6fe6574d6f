import { existsSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { stringify } from 'yaml';
import { resolvePath } from '../config/backends.js';
import { anchoredAt } from '../config/client-entry.js';
import { CLIENT_TIMEOUT } from '../config/client-settings.js';
import { readConfigSource } from '../config/load.js';
import { expandHome } from '../util/files.js';
import { asArray, isObject, type JsonObject, mapValues } from '../util/json.js';
import type { Io } from './io.js';

export interface InitOptions {
  readonly from?: string;
  readonly output?: string;
}

const FILE_KEYS = ['logFile', 'certFile', 'keyFile', 'caBundlePath'];

const STARTER_BACKENDS = `backends:
  # A local server: vmcp runs the command and speaks to it over stdio.
  - name: files
    command: npx
    args: [-y, "@modelcontextprotocol/server-filesystem", .]

  # A remote server, on Streamable HTTP or HTTP+SSE. \${VAR} comes from the environment.
  # - name: wiki
  #   url: https://wiki.example.com/mcp
  #   headers:
  #     Authorization: Bearer \${WIKI_TOKEN}
`;

const STARTER_SECTIONS: Readonly<Record<string, string>> = {
  audit: `# One event for every operation, naming the backend that served it.
audit:
  enabled: true
  # logFile: audit.log          # default: the gateway's own output
  # includeRequestData: true    # record arguments too
  # rotation: { maxSize: 100MiB, maxFiles: 10 }
`,
  aggregation: `# A tool is listed as BACKEND_TOOL. To show only some of a backend's tools:
# aggregation:
#   tools:
#     - workload: files
#       filter: [read_text_file, list_directory]
`,
  incomingAuth: `# To share the gateway, ask for tokens and say who may use what:
# incomingAuth:
#   type: oidc
#   oidc: { issuer: "https://id.example.com", audience: vmcp }
#   authz:
#     type: cedar
#     policies: ['permit(principal in THVGroup::"staff", action, resource in Backend::"files");']
`,
  operational: `# How long a call may go without a result or progress. Without this key it is 30s.
operational:
  timeouts:
    default: ${CLIENT_TIMEOUT}
`,
};

export function init(io: Io, { from, output }: InitOptions): void {
  const file = output === '-' || output === undefined ? undefined : expandHome(output);
  const converted =
    from === undefined
      ? {}
      : convert(io, expandHome(from), file === undefined ? undefined : dirname(resolve(file)));
  const sections = { backends: STARTER_BACKENDS, ...STARTER_SECTIONS };
  const own = Object.entries(converted).map(([key, value]) => [
    key,
    stringify({ [key]: value }, { lineWidth: 0 }),
  ]);
  const text = [
    '# Check this file with "vmcp validate -c FILE", and run it with "vmcp serve -c FILE".\nname: vmcp\n',
    ...Object.values({ ...sections, ...Object.fromEntries(own) }),
  ].join('\n');

  if (file === undefined) {
    io.stdout.write(text);
    return;
  }
  if (existsSync(file)) throw new Error(`${file} already exists. Choose another name, or remove it first`);
  if (!existsSync(dirname(file)))
    throw new Error(`The folder ${dirname(file)} does not exist. Create it first`);
  // A client's list often holds tokens.
  writeFileSync(file, text, { flag: 'wx', mode: 0o600 });
  io.print(`Wrote ${file}. Run it with: vmcp serve -c ${file}`);
}

/**
 * Converts a client's server list. Placeholders stay as they are, so that no secret is copied from the environment.
 */
function convert(io: Io, file: string, targetFolder = process.cwd()): JsonObject {
  const { content, folder, isClientList, warnings = [], describe } = readConfigSource(file);
  if (!isClientList)
    throw new Error(`${file} is not a client's server list: it has no "mcpServers" or "servers"`);
  for (const warning of describe(warnings)) io.printError(`warning: ${warning}`);
  if (folder === targetFolder) return content;
  // Relative paths keep pointing where they did, now that the config lives elsewhere.
  const anchored = (section: unknown): unknown =>
    isObject(section)
      ? mapValues(section, (value, key) =>
          FILE_KEYS.includes(key) && value && typeof value === 'string' ? resolvePath(folder, value) : value,
        )
      : section;
  return mapValues(content, (value, key) => {
    if (key === 'pinFile' && value) return resolvePath(folder, String(value));
    if (key !== 'backends') return anchored(value);
    return asArray(value).map((backend) =>
      isObject(backend) && backend.command ? anchoredAt(folder, backend) : anchored(backend),
    );
  });
}
