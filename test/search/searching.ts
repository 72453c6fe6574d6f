import { tool } from '../support/backends.js';

export const described = (name, description, properties = {}) =>
  tool(name, { description, inputSchema: { type: 'object', properties } });

export const namesOf = (tools) => tools.map(({ name }) => name);

/** A client, with the two tools of the search. */
export function searching(client) {
  const search = async (tool_description, more = {}) =>
    (await client.call('find_tool', { tool_description, ...more })).structuredContent;
  return {
    ...client,
    search,
    find: async (description, more = {}) => namesOf((await search(description, more)).tools),
    run: (tool_name, parameters = {}, options = {}) =>
      client.call('call_tool', { tool_name, parameters }, options),
  };
}
