import { join } from 'node:path';
import { openaiChat } from '../model-apis/openai-chat.js';

/** The baseline build also runs on processors without AVX2. */
const PLATFORM_PACKAGE = process.arch === 'x64' ? 'opencode-linux-x64-baseline' : 'opencode-linux-arm64';

export default {
  packages: { [PLATFORM_PACKAGE]: '1.19.5' },
  modelApi: openaiChat,
  clientName: 'opencode',
  toolName: (name) => `vmcp_${name}`,
  launch: ({ modules, project, modelUrl, server }) => ({
    command: join(modules, PLATFORM_PACKAGE, 'bin/opencode'),
    args: ['run', '--pure', '--title', 'check', 'go'],
    env: {
      OPENCODE_DISABLE_AUTOUPDATE: '1',
      OPENCODE_DISABLE_DEFAULT_PLUGINS: '1',
      OPENCODE_DISABLE_LSP_DOWNLOAD: '1',
      OPENCODE_DISABLE_MODELS_FETCH: '1',
      npm_config_offline: 'true',
    },
    files: {
      [join(project, 'opencode.json')]: {
        model: 'mock/m',
        provider: {
          mock: {
            npm: '@ai-sdk/openai-compatible',
            options: { baseURL: `${modelUrl}/v1`, apiKey: 'dummy' },
            models: { m: { tool_call: true } },
          },
        },
        mcp: {
          vmcp: server.url
            ? { type: 'remote', url: server.url }
            : { type: 'local', command: [server.command, ...server.args] },
        },
      },
    },
  }),
};
