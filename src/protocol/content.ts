import { asArray, isObject, type JsonObject } from '../util/json.js';

/** Maps the content blocks of a tool result, a prompt or a sampling request. Returns the same object when none changed. */
export function mapContent(result: JsonObject, map: (block: JsonObject) => JsonObject): JsonObject {
  const content = mapChanged(result.content, map);
  if (content) return { ...result, content };
  const messages = mapChanged(result.messages, (message) => {
    const block = isObject(message.content) ? map(message.content) : message.content;
    return block === message.content ? message : { ...message, content: block };
  });
  return messages ? { ...result, messages } : result;
}

function mapChanged(list: unknown, map: (item: JsonObject) => JsonObject): unknown[] | undefined {
  const items = asArray(list);
  const mapped = items.map((item) => (isObject(item) ? map(item) : item));
  return mapped.some((item, index) => item !== items[index]) ? mapped : undefined;
}
