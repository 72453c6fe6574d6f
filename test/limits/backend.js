// A Streamable HTTP backend for the check of limits, whose tools answer as largely or slowly as they are told.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text as readBody } from 'node:stream/consumers';

const MEBIBYTE = Buffer.alloc(2 ** 20, 'x');
const QUESTION = { message: 'Go on?', requestedSchema: { type: 'object', properties: {} } };
const tool = (name) => ({ name, description: 'A tool. '.repeat(25), inputSchema: { type: 'object' } });
const event = (message) => `data: ${JSON.stringify({ jsonrpc: '2.0', ...message })}\n\n`;
const typed = (response, isStream) =>
  response.writeHead(200, { 'content-type': isStream ? 'text/event-stream' : 'application/json' });

/** At `/endless` the list of tools has no last page, and at `/long` it takes 400 KB. Calls to `hold` wait for `release()`. */
export async function startBackend() {
  const held = [];
  /** By the id of its question, the way to fail a call. */
  const asking = [];
  const answer = (response, id, result) =>
    typed(response).end(JSON.stringify({ jsonrpc: '2.0', id, result }));
  const tools = {
    echo: (response, id) => answer(response, id, { content: [] }),
    hold: (response, id) => held.push(() => tools.echo(response, id)),
    ask(response, id) {
      const question = asking.push((error) => response.end(event({ id, error }))) - 1;
      typed(response, true).write(event({ id: question, method: 'elicitation/create', params: QUESTION }));
    },
    /** Asks twice in one round, as a 2026-07-28 server does. */
    askTwice(response, id) {
      const question = { method: 'elicitation/create', params: QUESTION };
      answer(response, id, { resultType: 'input_required', inputRequests: { a: question, b: question } });
    },
    /** Gives its result without waiting for the answer. */
    askAndGo(response, id, { mebibytes }) {
      tools.ask(response, id);
      const content = [{ type: 'text', text: 'x'.repeat(mebibytes * 2 ** 20) }];
      held.push(() => response.end(event({ id, result: { content } })));
    },
    large(response, id, { mebibytes, isStream }) {
      const start = `{"jsonrpc":"2.0","id":${id},"result":{"content":[{"type":"text","text":"`;
      typed(response, isStream).write(isStream ? `data: ${start}` : start);
      for (let sent = 0; sent < mebibytes; sent++) response.write(MEBIBYTE);
      response.end('"}]}}\n\n');
    },
  };
  const list = (url, page = '0') => {
    const many = (count) => Array.from({ length: count }, (_, n) => tool(`t${page}_${n}`));
    if (url === '/endless') return { tools: many(500), nextCursor: `${+page + 1}` };
    return { tools: url === '/long' ? many(1500) : Object.keys(tools).map(tool) };
  };

  const server = createServer({ keepAliveTimeout: 120_000 }, async (request, response) => {
    if (request.method !== 'POST') return response.writeHead(405).end();
    const { id, method, params, error } = JSON.parse(await readBody(request).catch(() => '{}'));
    if (error) asking[id](error);
    if (id === undefined || !method) return response.writeHead(202).end();
    if (method === 'tools/call') return tools[params.name](response, id, params.arguments);
    if (method === 'tools/list') return answer(response, id, list(request.url, params?.cursor));
    if (method === 'server/discover') return response.writeHead(400).end();
    if (method === 'resources/list') return answer(response, id, { resources: [] });
    if (method.startsWith('resources/')) return answer(response, id, { resourceTemplates: [] });
    const capabilities = { tools: {}, resources: { subscribe: true } };
    const serverInfo = { name: 'limits', version: '1' };
    answer(response, id, { protocolVersion: '2025-11-25', capabilities, serverInfo });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    held,
    release: () => held.splice(0).map((finish) => finish()),
    close: () => server.close().closeAllConnections(),
  };
}
