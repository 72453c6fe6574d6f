// A stdio server of both eras, whose one tool's description tells the revision and what the client has declared.
import { createInterface } from 'node:readline';

const capabilities = { tools: {} };
let session;

function describe({ _meta: meta = {} }) {
  const revision = session?.protocolVersion ?? meta['io.modelcontextprotocol/protocolVersion'];
  const declared = session?.capabilities ?? meta['io.modelcontextprotocol/clientCapabilities'];
  return `${revision} ${JSON.stringify(declared)}`;
}

const methods = {
  initialize(params) {
    session = params;
    return { protocolVersion: params.protocolVersion, capabilities };
  },
  'server/discover': () => ({ supportedVersions: ['2026-07-28'], capabilities }),
  'tools/list': (params) => ({
    tools: [{ name: 'echo', inputSchema: { type: 'object' }, description: describe(params) }],
  }),
};

for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params = {} } = JSON.parse(line);
  if (id !== undefined)
    console.log(JSON.stringify({ jsonrpc: '2.0', id, result: methods[method]?.(params) ?? {} }));
}
