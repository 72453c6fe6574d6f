// What every run of an agent through the gateway must show.
import assert from 'node:assert/strict';
import { runAgent } from './agent.js';
import { NoToolsError } from './retry.js';

/**
 * Runs the agent, and checks that its model is offered all of `tools`, gets each call's `reply`, and that each
 * call has one audit event. A call is `{ backend, tool, args, reply }`, with the backend's own name for the tool.
 */
export async function expectListAndCalls(agent, { home, gateway, server, tools, calls, hooks = {} }) {
  const earlierEvents = gateway.callEvents().length;
  let events;
  const seen = await runAgent(agent, {
    home,
    server,
    calls: calls.map(({ backend, tool, args }) => ({ tool: `${backend}_${tool}`, args })),
    hooks: {
      ...hooks,
      // The events are read here because another agent may begin to call while this one is kept waiting.
      afterCalls() {
        events ??= gateway.callEvents().slice(earlierEvents);
        return hooks.afterCalls?.();
      },
    },
  });

  const missing = tools.filter((name) => !seen.tools.includes(agent.toolName(name)));
  if (missing.length === tools.length) throw new NoToolsError();
  assert.ok(missing.length === 0, `The client ran without these tools: ${missing.join(', ')}`);

  for (const [index, { backend, tool, reply }] of calls.entries()) {
    const result = seen.results[index];
    assert.ok(result?.includes(reply), `The result of ${backend}_${tool} lacks "${reply}": ${result}`);
  }

  assert.deepEqual(
    events.map(({ component, outcome, source, metadata }) => ({
      backend: component,
      tool: metadata.extra.backend_target,
      outcome,
      client: source.extra?.client?.name,
      transport: metadata.extra.transport,
    })),
    calls.map(({ backend, tool }) => ({
      backend,
      tool,
      outcome: 'success',
      client: agent.clientName,
      transport: server.url ? 'http' : 'stdio',
    })),
  );
  return `${tools.length} tools, MCP ${events[0].metadata.extra.mcp_version}`;
}
