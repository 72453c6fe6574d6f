import { join } from 'node:path';
import { anthropicMessages } from '../model-apis/anthropic-messages.js';

/** Claude Code keeps MCP tools behind its own `ToolSearch`, and only names them, one a line, in a message. */
const deferredTools = ({ messages }) =>
  messages
    .flatMap(({ content }) => content)
    .flatMap((block) => (block.text ?? '').match(/^mcp__\S+$/gm) ?? []);

export default {
  packages: { '@anthropic-ai/claude-code': '2.1.353' },
  modelApi: {
    ...anthropicMessages,
    offeredTools: (body) => [...anthropicMessages.offeredTools(body), ...deferredTools(body)],
  },
  clientName: 'claude-code',
  toolName: (name) => `mcp__vmcp__${name}`,
  callsToLoad: (tools) => [{ tool: 'ToolSearch', args: { query: `select:${tools.join(',')}` } }],
  launch: ({ modules, project, modelUrl, server }) => ({
    command: join(modules, `@anthropic-ai/claude-code-linux-${process.arch}/claude`),
    args: ['-p', 'go', '--permission-mode', 'default', '--allowedTools', 'mcp__vmcp'],
    env: {
      ANTHROPIC_BASE_URL: modelUrl,
      ANTHROPIC_API_KEY: 'dummy',
      CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: '1',
      DISABLE_AUTOUPDATER: '1',
      DISABLE_TELEMETRY: '1',
    },
    files: {
      '.claude.json': {
        hasCompletedOnboarding: true,
        projects: { [project]: { hasTrustDialogAccepted: true, enabledMcpjsonServers: ['vmcp'] } },
      },
      [join(project, '.mcp.json')]: {
        mcpServers: { vmcp: server.url ? { type: 'http', ...server } : server },
      },
    },
  }),
};
