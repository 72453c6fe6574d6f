import { parseJson, stringifyJson } from '../util/wire-json.js';

/**
 * The SDK reads and writes with plain JSON, which rounds 64-bit integers. Behind this `fetch` it
 * sees them only in the marked form of `parseJson`, while the wire has their digits.
 */
export async function exactFetch(url: string | URL, init: RequestInit = {}): Promise<Response> {
  if (typeof init.body !== 'string') return fetch(url, init);
  const response = await fetch(url, { ...init, body: stringifyJson(JSON.parse(init.body)) });
  if (response.status !== 200) return response;
  // A command prints nothing before the result, so a stream can be read whole.
  const text = await response.text();
  const isStream = response.headers.get('content-type')?.startsWith('text/event-stream');
  return new Response(isStream ? text.replace(/(?<=^data: ?)\{[^\r\n]*/gm, marked) : marked(text), response);
}

function marked(json: string): string {
  try {
    return JSON.stringify(parseJson(json));
  } catch {
    // The SDK reports what is wrong with it.
    return json;
  }
}
