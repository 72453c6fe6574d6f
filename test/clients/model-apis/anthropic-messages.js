// Anthropic's Messages API, streamed.

const event = (type, fields) => ({ event: type, data: { type, ...fields } });

function message(block, delta, stopReason) {
  const usage = { input_tokens: 1, output_tokens: 1 };
  return [
    event('message_start', {
      message: {
        id: `msg_${crypto.randomUUID()}`,
        type: 'message',
        role: 'assistant',
        model: 'mock',
        content: [],
        usage,
      },
    }),
    event('content_block_start', { index: 0, content_block: block }),
    event('content_block_delta', { index: 0, delta }),
    event('content_block_stop', { index: 0 }),
    event('message_delta', { delta: { stop_reason: stopReason }, usage }),
    event('message_stop'),
  ];
}

export const anthropicMessages = {
  path: /^\/v1\/messages$/,
  offeredTools: ({ tools = [] }) => tools.map(({ name }) => name),
  toolResults: ({ messages }) =>
    messages
      .flatMap(({ content }) => content)
      .filter(({ type }) => type === 'tool_result')
      .map(({ content }) => content),
  callTool: (id, name, args) =>
    message(
      { type: 'tool_use', id, name, input: {} },
      { type: 'input_json_delta', partial_json: JSON.stringify(args) },
      'tool_use',
    ),
  say: (text) => message({ type: 'text', text: '' }, { type: 'text_delta', text }, 'end_turn'),
};
