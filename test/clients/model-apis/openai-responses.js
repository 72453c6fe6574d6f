// OpenAI's Responses API, streamed. A tool in a namespace is named `NAMESPACE.TOOL` here.

function response(item) {
  const id = `resp_${crypto.randomUUID()}`;
  return [
    { type: 'response.created', response: { id } },
    { type: 'response.output_item.done', item },
    { type: 'response.completed', response: { id } },
  ].map((data) => ({ event: data.type, data }));
}

export const openaiResponses = {
  path: /^\/v1\/responses$/,
  offeredTools: ({ tools = [] }) =>
    tools.flatMap((tool) =>
      tool.type === 'namespace' ? tool.tools.map(({ name }) => `${tool.name}.${name}`) : (tool.name ?? []),
    ),
  toolResults: ({ input }) =>
    input.filter(({ type }) => type === 'function_call_output').map(({ output }) => output),
  callTool(id, fullName, args) {
    const [name, namespace] = fullName.split('.').reverse();
    return response({ type: 'function_call', call_id: id, namespace, name, arguments: JSON.stringify(args) });
  },
  say: (text) => response({ type: 'message', role: 'assistant', content: [{ type: 'output_text', text }] }),
};
