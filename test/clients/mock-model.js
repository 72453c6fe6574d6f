// A model that makes a fixed list of tool calls, one a turn, and records what the agent tells it.
//
// A file in model-apis/ adapts it to one vendor's API:
//   path                        matches the path to which the agent posts a turn
//   offeredTools(body)          the names of the tools in a request
//   toolResults(body)           the results of the calls so far, oldest first
//   callTool(id, name, args)    the server-sent events of an answer that calls a tool
//   say(text)                   those of an answer that ends the conversation
import { json } from 'node:stream/consumers';
import { listen } from '../support/sdk-servers.js';

const asText = (value) => (typeof value === 'string' ? value : JSON.stringify(value));

/**
 * `calls` have the names under which the agent offers the tools. The model ends the conversation after the
 * last of them, or at one that is not on offer. It calls `onFirstTurn` when it has been offered its tools, and
 * waits for `afterCalls` when it has the results of all calls.
 */
export async function startMockModel(api, calls, { onFirstTurn, afterCalls }) {
  const seen = { tools: undefined, results: [] };

  async function answer(body) {
    const tools = api.offeredTools(body);
    // Agents also ask for titles and summaries, and offer no tools with those requests.
    if (tools.length === 0) return api.say('Done.');
    // Only the first turn's tools count, since a real model would answer it with whatever it had.
    if (!seen.tools) {
      seen.tools = tools;
      onFirstTurn?.();
    }
    seen.results = api.toolResults(body).map(asText);
    const next = calls[seen.results.length];
    if (next && seen.tools.includes(next.tool))
      return api.callTool(`call_${seen.results.length}`, next.tool, next.args);
    if (!next) await afterCalls?.();
    return api.say('Done.');
  }

  const { port, close } = await listen(async (request, response) => {
    if (request.method !== 'POST' || !api.path.test(request.url.split('?')[0]))
      return response.writeHead(404).end();
    try {
      const events = await answer(await json(request));
      response.writeHead(200, { 'content-type': 'text/event-stream' });
      for (const { event, data } of events)
        response.write(`${event ? `event: ${event}\n` : ''}data: ${asText(data)}\n\n`);
      response.end();
    } catch (error) {
      response.writeHead(400).end(`The mock model cannot read this request: ${error.message}`);
    }
  });
  return { url: `http://127.0.0.1:${port}`, seen, close };
}
