// OpenAI's Chat Completions API, streamed.

const completion = (delta, finishReason) => [
  { data: { choices: [{ index: 0, delta: { role: 'assistant', ...delta } }] } },
  { data: { choices: [{ index: 0, delta: {}, finish_reason: finishReason }] } },
  { data: '[DONE]' },
];

export const openaiChat = {
  path: /^\/v1\/chat\/completions$/,
  offeredTools: ({ tools = [] }) => tools.map((tool) => tool.function.name),
  toolResults: ({ messages }) => messages.filter(({ role }) => role === 'tool').map(({ content }) => content),
  callTool: (id, name, args) =>
    completion(
      {
        tool_calls: [{ index: 0, id, type: 'function', function: { name, arguments: JSON.stringify(args) } }],
      },
      'tool_calls',
    ),
  say: (content) => completion({ content }, 'stop'),
};
