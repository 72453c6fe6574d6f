import { join } from 'node:path';
import { googleGemini } from '../model-apis/google-gemini.js';

export default {
  packages: { '@google/gemini-cli': '0.72.0' },
  modelApi: googleGemini,
  clientName: 'gemini-cli-mcp-client',
  toolName: (name) => `mcp_vmcp_${name}`,
  launch: ({ modules, node24, project, modelUrl, server }) => ({
    command: node24,
    args: [join(modules, '@google/gemini-cli/bundle/gemini.js'), '-m', 'gemini-2.5-flash', '-p', 'go'],
    env: {
      GOOGLE_GEMINI_BASE_URL: modelUrl,
      GEMINI_API_KEY: 'dummy',
      GEMINI_CLI_NO_RELAUNCH: 'true',
      GEMINI_FORCE_FILE_STORAGE: 'true',
    },
    files: {
      '.gemini/settings.json': {
        security: { auth: { selectedType: 'gemini-api-key' } },
        general: { enableAutoUpdate: false, enableAutoUpdateNotification: false },
        privacy: { usageStatisticsEnabled: false },
        telemetry: { enabled: false },
        mcpServers: { vmcp: { ...server, trust: true } },
      },
      '.gemini/trustedFolders.json': { [project]: 'TRUST_FOLDER' },
    },
  }),
};
