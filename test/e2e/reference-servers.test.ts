import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { referenceServer } from '../support/backends.js';
import { shared } from '../support/cleanup.js';
import { connect, ERAS, textOf } from '../support/clients.js';
import { CLI, extraOf, readJsonLines, startGateway, tempFolder, writeConfig } from '../support/gateway.js';

const CASES = ERAS.flatMap((era) => ['http', 'sse', 'stdio'].map((transport) => ({ era, transport })));

function writeFiles() {
  const folder = tempFolder();
  writeFileSync(join(folder, 'hello.txt'), 'hello from disk');
  const backends = [
    referenceServer('everything'),
    { ...referenceServer('memory'), env: { MEMORY_FILE_PATH: join(folder, 'memory.jsonl') } },
    referenceServer('filesystem', folder),
  ];
  const file = writeConfig({ backends, audit: { enabled: true, logFile: 'audit.log' } }, 'vmcp.yaml', folder);
  return { folder, file };
}

const running = shared(async () => {
  const { folder, file } = writeFiles();
  return { folder, gateway: await startGateway(null, { file, ready: false }) };
});

test.each(CASES)(
  'a $era client uses the three reference servers over $transport',
  async ({ era, transport }) => {
    // Over stdio each client starts a gateway of its own: the built CLI, as a user's client does.
    const { folder, file } = transport === 'stdio' ? writeFiles() : running;
    const target =
      transport === 'stdio'
        ? { command: process.execPath, args: [CLI, 'serve', '--stdio', '-c', file] }
        : running.gateway;
    const { client, toolNames } = await connect(target, { era, transport });

    expect(await toolNames()).toEqual(
      expect.arrayContaining(['everything_echo', 'memory_read_graph', 'filesystem_read_text_file']),
    );
    const call = async (name, args) => textOf(await client.callTool({ name, arguments: args }));
    expect(await call('everything_echo', { message: 'hi' })).toBe('Echo: hi');
    expect(await call('filesystem_read_text_file', { path: join(folder, 'hello.txt') })).toBe(
      'hello from disk',
    );
    const name = `Ada ${era} ${transport}`;
    await call('memory_create_entities', {
      entities: [{ name, entityType: 'person', observations: [] }],
    });

    const { resources } = await client.listResources();
    const graph = await client.readResource({
      uri: resources.find(({ uri }) => uri.startsWith('memory:')).uri,
    });
    expect(JSON.parse(graph.contents[0].text).entities.at(-1).name).toBe(name);
    const dynamic = await client.readResource({ uri: 'demo://resource/dynamic/text/7' });
    expect(dynamic.contents[0].text).toContain('Resource 7');

    const prompt = await client.getPrompt({ name: 'everything_args-prompt', arguments: { city: 'Oslo' } });
    expect(prompt.messages[0].content.text).toContain('Oslo');
    const { completion } = await client.complete({
      ref: { type: 'ref/prompt', name: 'everything_completable-prompt' },
      argument: { name: 'department', value: 'Eng' },
    });
    expect(completion.values).toEqual(['Engineering']);

    const events = target.events?.() ?? readJsonLines(join(folder, 'audit.log'));
    const routed = events.filter((event) => extraOf(event).backend_name);
    expect(routed.map(({ type, component }) => `${type} ${component}`)).toEqual([
      'mcp_tool_call everything',
      'mcp_tool_call filesystem',
      'mcp_tool_call memory',
      'mcp_resource_read memory',
      'mcp_resource_read everything',
      'mcp_prompt_get everything',
      'mcp_completion everything',
    ]);
    expect(extraOf(routed[0])).toMatchObject({
      transport,
      mcp_version: era === 'modern' ? '2026-07-28' : '2025-11-25',
    });
  },
);
