import { join } from 'node:path';
import { openaiResponses } from '../model-apis/openai-responses.js';

/** Strings, and lists of them, are written in TOML as they are in JSON. */
const tomlKeys = (table) =>
  Object.entries(table)
    .map(([key, value]) => `${key} = ${JSON.stringify(value)}`)
    .join('\n');

const config = (modelUrl, server) => `
model = "mock"
model_provider = "mock"
check_for_update_on_startup = false
mcp_oauth_credentials_store = "file"
analytics.enabled = false
features.plugins = false
features.apps = false

[model_providers.mock]
name = "mock"
base_url = "${modelUrl}/v1"
env_key = "MOCK_API_KEY"
wire_api = "responses"

[mcp_servers.vmcp]
${tomlKeys(server)}
default_tools_approval_mode = "approve"
`;

export default {
  packages: { '@openai/codex': '0.177.3' },
  modelApi: openaiResponses,
  clientName: 'codex-mcp-client',
  toolName: (name) => `mcp__vmcp.${name.replaceAll('-', '_')}`,
  launch: ({ modules, node24, modelUrl, server }) => ({
    command: node24,
    args: [join(modules, '@openai/codex/bin/codex.js'), 'exec', '--skip-git-repo-check', 'go'],
    env: { MOCK_API_KEY: 'dummy' },
    files: { '.codex/config.toml': config(modelUrl, server) },
  }),
};
