// Google's Gemini API, streamed.

const candidate = (part) => [
  { data: { candidates: [{ index: 0, content: { role: 'model', parts: [part] }, finishReason: 'STOP' }] } },
];

export const googleGemini = {
  path: /:streamGenerateContent$/,
  offeredTools: ({ tools = [] }) =>
    tools.flatMap(({ functionDeclarations = [] }) => functionDeclarations.map(({ name }) => name)),
  toolResults: ({ contents }) =>
    contents
      .flatMap(({ parts }) => parts)
      .flatMap(({ functionResponse }) => functionResponse?.response ?? []),
  callTool: (id, name, args) => candidate({ functionCall: { id, name, args } }),
  say: (text) => candidate({ text }),
};
