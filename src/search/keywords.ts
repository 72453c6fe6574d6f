import MiniSearch from 'minisearch';
import { stemmer } from 'stemmer';
import { asArray, asObject, asString, type JsonObject, mapValues } from '../util/json.js';

const MAX_INDEXED_CHARS = 4000;
const MAX_QUERY_TERMS = 64;
const CAMEL_HUMP = /(?<=[\p{Ll}\d])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})/u;
const STOP_WORDS = new Set(
  'a an and any are as at be by can do for from i in into is it its me my of on or please some that the this to tool want what with'.split(
    ' ',
  ),
);

/** Ranks tools by BM25 over their names, descriptions and parameters. */
export class KeywordIndex {
  private readonly index = new MiniSearch({
    fields: ['name', 'description', 'parameters', 'details'],
    tokenize: tokenize,
    processTerm: (word) => (STOP_WORDS.has(word) ? null : stemmer(word)),
    searchOptions: { boost: { name: 2, details: 0.5 } },
  });

  constructor(tools: readonly JsonObject[]) {
    this.index.addAll(tools.map((tool, id) => ({ id, ...toFields(tool) })));
  }

  /** The indexes of all tools that contain one of the words, with the best match first. */
  rank(text: string): number[] {
    const query = [...new Set(tokenize(text))].slice(0, MAX_QUERY_TERMS).join(' ');
    return this.index.search(query).map(({ id }) => id);
  }
}

function toFields({ name, title, description, inputSchema }: JsonObject): Record<string, string> {
  const parameters = asObject(asObject(inputSchema).properties);
  const details = Object.values(parameters)
    .map(asObject)
    .flatMap((schema) => [schema.description, ...asArray(schema.enum)]);
  return mapValues(
    { name: [name, title], description: [description], parameters: Object.keys(parameters), details },
    (texts) =>
      texts
        .flatMap((text) => asString(text) ?? [])
        .join(' ')
        .slice(0, MAX_INDEXED_CHARS),
  );
}

/** Splits snake case and camel case. A word in camel case also counts as a whole, so that "github" finds "GitHub". */
function tokenize(text: string): string[] {
  return (text.match(/[\p{L}\p{M}\p{N}]+/gu) ?? [])
    .flatMap((word) => [...new Set([word, ...word.split(CAMEL_HUMP)])])
    .map((word) => word.toLowerCase());
}
